"""What the three networks of George et al. 2022 share: the choice of input, and cropped training.

Departures:
- The input is scaled, row by row, by the training trials' mean and standard deviation.
- Only the training trials are oversampled. The paper also repeats validation and test trials.
- The validation trials are one of five inner folds, by subject or run, not a random 20%.
"""

import math
from collections.abc import Sequence
from typing import Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from rolandic.models.layers.csp import Csp
from rolandic.models.layers.grids import ClassifierOptions
from rolandic.models.layers.spectrogram import Spectrogram, SpectrogramOptions
from rolandic.models.network import Network
from rolandic.recipe import Recipe


class ComparativeOptions(SpectrogramOptions, ClassifierOptions):
    input: Literal["raw", "csp", "spectrogram"] = "raw"  # `csp` is the time course of every component
    crop_seconds: float | None = Field(default=None, ge=0.1)  # None trains on whole trials
    crop_overlap: float = Field(default=0.9, ge=0, le=0.95)
    dropout: float = Field(default=0.4, ge=0, lt=1)


def crop_starts(samples: int, size: int, overlap: float) -> list[int]:
    """The first sample of each crop. Their number is the paper's equation 2."""
    stride = max((1 - overlap) * size, 1)
    return [round(index * stride) for index in range(math.floor((samples - size) / stride + 1e-9) + 1)]


class ComparativeNetwork(Network):
    """A subclass gives `classify`, for inputs of `rows` by `steps` at `step_rate` Hz."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: ComparativeOptions) -> None:
        super().__init__(recipe, classes, options)
        bands, channels, samples = recipe.trial_shape
        self.size = min(round((options.crop_seconds or samples / recipe.rate) * recipe.rate), samples)
        self.starts = crop_starts(samples, self.size, options.crop_overlap)
        self.rows, self.steps, self.step_rate = bands * channels, self.size, recipe.rate
        self.csp = Csp(bands, channels, channels) if options.input == "csp" else None
        self.spectrogram = Spectrogram(recipe, self.size, options) if options.input == "spectrogram" else None
        if self.spectrogram:
            self.rows, self.steps = self.spectrogram.rows, self.spectrogram.segments
            self.step_rate = recipe.rate / self.spectrogram.hop
        self.register_buffer("mean", torch.zeros(self.rows, 1))
        self.register_buffer("deviation", torch.ones(self.rows, 1))

    def classify(self, inputs: Tensor) -> Tensor:
        """(inputs, rows, steps) -> logits (inputs, classes)"""
        raise NotImplementedError

    def inputs(self, trials: Tensor) -> Tensor:
        """-> (trials × crops, rows, steps), before scaling."""
        if self.csp:
            trials = self.csp.filters @ trials
        crops = torch.stack([trials[..., start : start + self.size] for start in self.starts], 1).flatten(
            0, 1
        )
        return self.spectrogram(crops) if self.spectrogram else crops.flatten(1, 2)

    def forward(self, trials: Tensor) -> Tensor:
        """The log of the mean of the crops' probabilities."""
        return self._crop_logits(trials).log_softmax(dim=2).logsumexp(dim=1) - math.log(len(self.starts))

    def loss(self, trials: Tensor, labels: Tensor) -> Tensor:
        """Each crop is an example of its trial's class."""
        logits = self._crop_logits(trials).flatten(0, 1)
        return nn.functional.cross_entropy(logits, labels.repeat_interleave(len(self.starts)))

    def _crop_logits(self, trials: Tensor) -> Tensor:
        logits = self.classify((self.inputs(trials) - self.mean) / self.deviation)
        return logits.reshape(len(trials), len(self.starts), -1)
