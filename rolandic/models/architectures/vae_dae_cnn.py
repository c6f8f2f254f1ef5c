"""Hwaidi and Chen 2022: a deep autoencoder's features, classified by a CNN of five convolutions.

Their VAE is the step `vae`, and their resampling, reference and wavelet bands are in the recipe.

Departures and readings:
- The layer table gives sizes that its kernels cannot produce. This follows its order, filter counts, kernels
  and padding. A kernel shrinks where fewer electrodes or samples are left, and pools leave the last two
  columns apart. Electrodes lie from left to right, so that pools join neighbours.
- The CNN has one input map, so the bands are added up. Each electrode is scaled by its training deviation.
- The DAE is dense, and turns each electrode's samples into 488 features for every 512. The paper gives no depth:
  it has one hidden layer on each side. It starts as a resampler, because a convolution over its features needs
  them in the order of time. It is fitted first, and frozen.
- The paper describes two inputs. `electrodes` is time by electrode. `series` makes a sample of each symmetric pair,
  with the right electrode's signal after the left one's: 1,280 values for 4 s at 160 Hz. The DAE reads each half
  alone. `pairs` lays the same two side by side. A trial's logits are the mean of its pairs', so pairs never leave
  their trial's fold.
"""

import re
from collections.abc import Sequence
from typing import Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from rolandic.errors import RolandicError
from rolandic.models.layers.dense import DenseOverTime
from rolandic.models.network import Learner, Network
from rolandic.recipe import Recipe
from rolandic.recordings.channels.labels import mirror
from rolandic.recordings.channels.positions import has_position, positions
from rolandic.schema import Schema

CODE_SHARE = 488 / 512
_PAPER_PAIRS = re.compile(r"(FC|C|CP)[135]")


class Options(Schema):
    input: Literal["electrodes", "pairs", "series"] = "electrodes"
    dae: bool = True
    filters: int = Field(
        default=32, ge=1, le=256
    )  # of the first three convolutions; the last two double them


class Dae(Learner):
    """(..., samples) -> (..., features)"""

    def __init__(self, samples: int) -> None:
        super().__init__()
        self.features = max(int(CODE_SHARE * samples), 1)
        self.encoder = _resampler(samples, samples, self.features)
        self.decoder = _resampler(self.features, samples, samples)

    def forward(self, signals: Tensor) -> Tensor:
        features: Tensor = self.encoder(signals)
        return features

    def loss(self, signals: Tensor, _: Tensor) -> Tensor:
        return nn.functional.mse_loss(self.decoder(self(signals)), signals)


class TimeLast(nn.Module):
    """Signals in series become maps of their own, or a mean over time would lose left from right."""

    def __init__(self, signals: int) -> None:
        super().__init__()
        self.signals = signals

    def forward(self, maps: Tensor) -> Tensor:
        """(samples, filters, length, width) -> (samples, filters × width × signals, length / signals)"""
        length = -(-maps.shape[2] // self.signals)  # an odd middle goes to both halves
        return maps.mT.unfold(3, length, max(maps.shape[2] - length, 1)).flatten(1, 3)


class VaeDaeCnn(Network):
    options_schema = Options
    scale: Tensor  # (channels, 1)

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        _, channels, samples = recipe.trial_shape
        self.register_buffer("scale", torch.ones(channels, 1))
        self.dae = Dae(samples) if options.dae else None
        # The channels of each of a trial's samples.
        self.groups = (
            [left_to_right(recipe.channels)]
            if options.input == "electrodes"
            else symmetric_pairs(recipe.channels)
        )
        self.in_series = 2 if options.input == "series" else 1
        length, width = self.dae.features if self.dae else samples, len(self.groups[0])
        self.cnn = _cnn(length * self.in_series, width // self.in_series, len(classes), options)

    def normalise(self, trials: Tensor) -> Tensor:
        """-> (trials, channels, samples)"""
        return trials.sum(dim=1) / self.scale

    def sample_logits(self, trials: Tensor) -> Tensor:
        """-> (trials, pairs or 1, classes)"""
        signals = self.normalise(trials)[:, torch.tensor(self.groups)]
        features = self.dae(signals) if self.dae else signals
        rows = features.flatten(0, 1).unflatten(1, (-1, self.in_series)).flatten(2)
        images = rows.mT[:, None].contiguous(memory_format=torch.channels_last)
        logits: Tensor = self.cnn(images).unflatten(0, (len(trials), -1))
        return logits

    def forward(self, trials: Tensor) -> Tensor:
        return self.sample_logits(trials).mean(dim=1)

    def loss(self, trials: Tensor, labels: Tensor) -> Tensor:
        logits = self.sample_logits(trials).flatten(0, 1)
        return nn.functional.cross_entropy(logits, labels.repeat_interleave(len(self.groups)))


def left_to_right(channels: Sequence[str]) -> list[int]:
    """Indices. Channels with no known place keep their order."""
    ends = [name.split("-")[0] for name in channels]
    if not all(map(has_position, ends)):
        return list(range(len(channels)))
    return sorted(range(len(channels)), key=positions(ends)[:, 0].round(6).__getitem__)


def symmetric_pairs(channels: Sequence[str]) -> list[list[int]]:
    """[left, right] indices: those of the paper's nine that the montage has, or else all its symmetric pairs."""
    left = [name for name in channels if mirror(name) in channels and re.match(r"\D+\d*[13579](?!\d)", name)]
    left = [name for name in left if mirror(name) != name]
    if not left:
        raise RolandicError(
            "missing_channels",
            "The inputs `pairs` and `series` need symmetric electrodes, such as C3 and C4. "
            "Give a channel map, or set `options.input` to electrodes.",
        )
    chosen = [name for name in left if _PAPER_PAIRS.fullmatch(name)] or left
    return [[channels.index(name), channels.index(mirror(name))] for name in chosen]


@torch.no_grad()
def _resampler(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    """Two dense layers that start by resampling, within the nearly straight part of their tanh."""
    first, second = nn.Linear(inputs, hidden), nn.Linear(hidden, outputs)
    for layer, gain in ((first, 0.25), (second, 4)):
        spectra = torch.fft.rfft(torch.eye(layer.in_features), norm="forward")
        layer.weight.copy_(gain * torch.fft.irfft(spectra, layer.out_features, norm="forward").T)
        layer.bias.zero_()
    return nn.Sequential(first, nn.Tanh(), second)


def _cnn(length: int, width: int, classes: int, options: Options) -> nn.Sequential:
    """The paper's Table 1, for (samples, 1, length, width). A ReLU gives the same after its pool, for less."""
    layers, filters = nn.Sequential(), options.filters

    def convolve(before: int, after: int, across: int) -> None:
        nonlocal length, width
        kernel = min(2, length), min(across, width)
        layers.append(nn.Conv2d(before, after, kernel))
        length, width = length - kernel[0] + 1, width - kernel[1] + 1

    def halve(across: int) -> tuple[int, int]:
        """The kernel's width and its stride. A max over the last two columns would lose left from right."""
        nonlocal length, width
        across, stride = (across, 2) if width > 2 else (1, 1)
        length, width = (length + 1) // 2, -(-width // stride)
        return across, stride

    def pool(across: int) -> None:
        across, stride = halve(across)
        layers.extend(
            [nn.MaxPool2d((2, across), (2, stride), (0, (across - 1) // 2), ceil_mode=True), nn.ReLU()]
        )

    convolve(1, filters, across=4)
    layers.append(nn.ReLU(inplace=True))
    convolve(filters, filters, across=2)
    layers.append(nn.BatchNorm2d(filters))
    pool(across=4)
    convolve(filters, filters, across=2)
    pool(across=2)
    layers.append(nn.ZeroPad2d((0, width % 2 * (width > 2), 0, length % 2)))
    across, stride = halve(across=2)
    layers.extend([nn.Conv2d(filters, 2 * filters, (2, across), (2, stride)), nn.BatchNorm2d(2 * filters)])
    pool(across=4)
    convolve(2 * filters, 4 * filters, across=2)
    layers.append(nn.BatchNorm2d(4 * filters))
    pool(across=2)
    signals = min(2, length) if options.input == "series" else 1
    dense = DenseOverTime(4 * filters * width * signals, -(-length // signals), 200)
    layers.extend([TimeLast(signals), dense, nn.ReLU(), nn.Linear(200, classes)])
    for layer in layers:
        if isinstance(layer, nn.Conv2d):
            nn.init.kaiming_normal_(layer.weight)
            # This layout trains faster on a CPU.
            layer.weight.data = layer.weight.data.to(memory_format=torch.channels_last)
        elif isinstance(layer, nn.BatchNorm2d):
            layer.momentum = 0.3  # an epoch of few trials has too few batches for the usual 0.1
    return layers


NETWORK = VaeDaeCnn
