"""CNN-1 to CNN-4 of Amin et al. 2019 (Table 1), which classify every 2 s crop of a trial.

Two changes of layout leave the function as it is. The temporal and the spatial convolution are multiplied into
one kernel, and overlapping crops share one pass, with dilated layers where a pool would skip a crop's start.

Departures and readings:
- Kernels span the same time as the paper's do at 250 Hz. Kernels and pools shrink to what is left of a crop.
- The paper gives two lists of bands and of kernels. These are the bands of its Table 3 and the kernels of its
  Table 1. Each CNN reads the recipe's band that is most like its own, as a view may have cut it.
- In training, batch statistics and dropout masks are those of whole trials, and so are shared by their crops.
- `crop_step` may leave crops out. In training, those that are left start at random.
- A trial's logits are the mean of its crops'.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional

from rolandic.models.layers.dense import DenseOverTime
from rolandic.models.network import Network
from rolandic.recipe import Recipe
from rolandic.schema import Schema
from rolandic.signal.filters import Band

PAPER_RATE = 250
FIRST_TAPS = (30, 25, 20, 10)  # by depth
LATER_TAPS = 10
WIDENING = (1, 2, 2, 4)  # each block's filters, over the first's
POOL = 3
CROPS_AT_ONCE = 1024  # bounds the memory of a prediction
MOMENTUM = 0.3  # of batch statistics: an epoch of few trials has too few batches for the usual 0.1


class Options(Schema):
    depth: int = Field(default=4, ge=1, le=4)  # blocks of convolution and pooling
    band: Band = (0, 40)
    crop_seconds: float = Field(default=2.0, ge=0.1)
    crop_step: int = Field(default=1, ge=1)  # samples between crops; a power of 3 is the fastest
    dropout: float = Field(default=0.5, ge=0, lt=1)
    filters: int = Field(default=50, ge=1, le=512)  # in the first block
    features: int = Field(default=1024, ge=1, le=8192)  # of the dense layer


class Block(NamedTuple):
    taps: int
    pool: int


class CroppedCnn(Network):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        _, channels, samples = recipe.trial_shape
        self.band = max(
            range(len(recipe.bands)), key=lambda band: _likeness(recipe.bands[band], options.band)
        )
        self.crop = min(max(round(options.crop_seconds * recipe.rate), 1), samples)
        self.crops = (samples - self.crop) // options.crop_step + 1
        self.blocks, self.positions = _blocks(options.depth, self.crop, recipe.rate)
        filters = [options.filters * times for times in WIDENING[: options.depth]]
        # Batch normalisation would undo any bias.
        self.temporal = nn.Conv2d(1, filters[0], (1, self.blocks[0].taps), bias=False)
        self.spatial = nn.Conv2d(filters[0], filters[0], (channels, 1), bias=False)
        self.later = nn.ParameterList(
            nn.Conv1d(before, after, block.taps).weight
            for before, after, block in zip(filters, filters[1:], self.blocks[1:], strict=False)
        )
        self.norms = nn.ModuleList(nn.BatchNorm1d(count, momentum=MOMENTUM) for count in filters)
        self.dropout = nn.Dropout(options.dropout)
        self.dense = DenseOverTime(filters[-1], self.positions, options.features)
        self.head = nn.Linear(options.features, len(classes))

    def crop_features(self, trials: Tensor) -> Tensor:
        """-> (trials, crops, features)"""
        step, dilation = self.options.crop_step if self.crops > 1 else 0, 1
        span = (self.crops - 1) * step + self.crop
        start = int(torch.randint(trials.shape[-1] - span + 1, ())) if self.training else 0
        hidden = trials[:, self.band, :, start : start + span]
        first = self.spatial.weight[..., 0].mT @ self.temporal.weight[:, 0, 0]  # (filters, channels, taps)
        for kernel, norm, block in zip((first, *self.later), self.norms, self.blocks, strict=True):
            hidden = norm(functional.conv1d(hidden, kernel, dilation=dilation))
            if dilation == 1 and step % block.pool == 0:
                hidden, step = functional.max_pool1d(hidden, block.pool), step // block.pool
            else:
                hidden = functional.max_pool1d(hidden, block.pool, stride=1, dilation=dilation)
                dilation *= block.pool
            hidden = self.dropout(functional.elu(hidden))  # ELU only rises, so it may follow the pool
        spans = hidden.unfold(2, (self.positions - 1) * dilation + 1, max(step, 1))
        crops = spans[:, :, : self.crops, ::dilation].transpose(1, 2)
        return functional.elu(self.dense(crops))

    def features(self, trials: Tensor) -> Tensor:
        """-> (trials, features)"""
        groups = torch.split(trials, max(CROPS_AT_ONCE // self.crops, 1))
        return torch.cat([self.crop_features(group).mean(dim=1) for group in groups])

    def forward(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.head(self.features(trials))
        return logits

    def loss(self, trials: Tensor, labels: Tensor) -> Tensor:
        """Each crop is an example."""
        logits = self.head(self.crop_features(trials))
        return functional.cross_entropy(logits.flatten(0, 1), torch.repeat_interleave(labels, self.crops))


def _blocks(depth: int, length: int, rate: float) -> tuple[list[Block], int]:
    """Also the positions that they leave of a crop of this `length`."""
    blocks = []
    for paper_taps in (FIRST_TAPS[depth - 1], *[LATER_TAPS] * (depth - 1)):
        taps = min(max(round(paper_taps * rate / PAPER_RATE), 2), length)
        pool = min(POOL, length - taps + 1)
        blocks.append(Block(taps, pool))
        length = (length - taps + 1) // pool
    return blocks, length


def _likeness(one: Band, other: Band) -> float:
    """Intersection over union, and below zero for bands that lie apart."""
    return (min(one[1], other[1]) - max(one[0], other[0])) / (max(one[1], other[1]) - min(one[0], other[0]))
