"""ATCNet (Altaheri, Muhammad and Alsulaiman 2023).

An EEGNet-like block makes a short sequence. Each of five overlapping windows of it has its own self-attention,
temporal convolutional network and classifier, and their logits are averaged.

Departures:
- As in `eegnet`, the spatial filters come before the temporal ones, with no batch normalisation between them.
- The first kernel and pool are given in seconds, so that they span what the paper's do at 250 Hz.
- A trial too short for five windows gets fewer.

`penalties` are those of the authors' code (github.com/Altaheri/EEG-ATCNet, `ATCNet_` in models.py): a sum of squares
on every convolution and on the classifiers, and a limit on the norm of each convolution's filters. The attention has
none. Without them, only the spatial filters are limited, as EEGNet's are.
"""

from collections.abc import Sequence

import torch
from pydantic import Field
from torch import Tensor, nn

from rolandic.models.layers.convolution import filter_sources
from rolandic.models.network import Network
from rolandic.recipe import Recipe
from rolandic.schema import Schema

TEMPORAL_FILTERS, WIDTH = 16, 32
KERNEL_SECONDS, POOL_SECONDS, SECOND_POOL = 0.256, 0.032, 7
HEADS, HEAD_SIZE, ATTENTION_DROPOUT = 2, 8, 0.5
CAUSAL_TAPS, DILATIONS = 4, (1, 2)
CONVOLUTION_PENALTY, DENSE_PENALTY, CONVOLUTION_NORM = 0.009, 0.5, 0.6


class Options(Schema):
    windows: int = Field(default=5, ge=1, le=32)
    dropout: float = Field(default=0.3, ge=0, lt=1)
    penalties: bool = False


class Attention(nn.Module):
    """Multi-head self-attention with a skip connection, on (trials, width, steps)."""

    def __init__(self, dropout: float) -> None:
        super().__init__()
        self.project = nn.Sequential(nn.LayerNorm(WIDTH), nn.Linear(WIDTH, 3 * HEADS * HEAD_SIZE))
        self.merge = nn.Sequential(nn.Linear(HEADS * HEAD_SIZE, WIDTH), nn.Dropout(dropout))

    def forward(self, sequence: Tensor) -> Tensor:
        query, key, value = self.project(sequence.mT).unflatten(2, (3, HEADS, -1)).permute(2, 0, 3, 1, 4)
        dropout = ATTENTION_DROPOUT if self.training else 0.0
        attended = nn.functional.scaled_dot_product_attention(query, key, value, dropout_p=dropout)
        merged: Tensor = self.merge(attended.transpose(1, 2).flatten(2))
        return sequence + merged.mT


class CausalBlock(nn.Module):
    """Two dilated causal convolutions with a skip connection."""

    def __init__(self, dilation: int, dropout: float) -> None:
        super().__init__()
        self.layers = nn.Sequential()
        for _ in range(2):
            padding = nn.ZeroPad1d(((CAUSAL_TAPS - 1) * dilation, 0))
            convolution = nn.Conv1d(WIDTH, WIDTH, CAUSAL_TAPS, dilation=dilation)
            self.layers.extend([padding, convolution, nn.BatchNorm1d(WIDTH), nn.ELU(), nn.Dropout(dropout)])

    def forward(self, sequence: Tensor) -> Tensor:
        return nn.functional.elu(sequence + self.layers(sequence))


class AtcNet(Network):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        bands, channels, samples = recipe.trial_shape
        taps, pool = (max(round(seconds * recipe.rate), 1) for seconds in (KERNEL_SECONDS, POOL_SECONDS))
        self.spatial = nn.Parameter(nn.init.xavier_uniform_(torch.empty(WIDTH, bands * channels)))
        self.temporal = nn.Parameter(nn.init.xavier_uniform_(torch.empty(TEMPORAL_FILTERS, taps)))
        self.encoder = nn.Sequential(
            *_pooled(pool, options.dropout),
            nn.ZeroPad1d((7, 8)),
            nn.Conv1d(WIDTH, WIDTH, 16, bias=False),
            *_pooled(SECOND_POOL, options.dropout),
        )
        steps = -(-samples // (pool * SECOND_POOL))
        windows = min(options.windows, steps)
        self.span = steps - windows + 1
        self.windows = nn.ModuleList(
            nn.Sequential(Attention(options.dropout), *(CausalBlock(d, options.dropout) for d in DILATIONS))
            for _ in range(windows)
        )
        # The windows' classifiers, side by side: one layer, which calibration to a person then adapts whole.
        self.head = nn.Linear(windows * WIDTH, len(classes))

    def forward(self, trials: Tensor) -> Tensor:
        sequence = self.encoder(filter_sources(trials, self.spatial, self.temporal))
        ends = [window(sequence[..., n : n + self.span])[..., -1] for n, window in enumerate(self.windows)]
        logits: Tensor = self.head(torch.cat(ends, dim=1))
        return logits / len(ends)

    def loss(self, trials: Tensor, labels: Tensor) -> Tensor:
        loss = super().loss(trials, labels)
        if not self.options.penalties:
            return loss
        squares = sum(kernel.square().sum() for kernel in (self.spatial, *self._kernels()))
        return loss + CONVOLUTION_PENALTY * squares + DENSE_PENALTY * self.head.weight.square().sum()

    @torch.no_grad()
    def constrain(self) -> None:
        if not self.options.penalties:
            self.spatial.renorm_(2, 0, 1.0)
            return
        for kernel in self._kernels():
            kernel.renorm_(2, 0, CONVOLUTION_NORM)
        # The authors limit the spatial filters together: all first ones of a temporal filter, and all second ones.
        torch.unflatten(self.spatial, 0, (TEMPORAL_FILTERS, -1)).renorm_(2, 1, CONVOLUTION_NORM)

    def _kernels(self) -> list[Tensor]:
        """Of the convolutions in time, each with a filter in each row."""
        return [self.temporal, *(layer.weight for layer in self.modules() if isinstance(layer, nn.Conv1d))]


def _pooled(pool: int, dropout: float) -> list[nn.Module]:
    return [nn.BatchNorm1d(WIDTH), nn.ELU(), nn.AvgPool1d(pool, ceil_mode=True), nn.Dropout(dropout)]


NETWORK = AtcNet
