"""Logistic regression on each channel's mean over short spans.

Below 4 Hz those means follow the direction of gaze, so on the channels beside the eyes this is the audit's control.
"""

from collections.abc import Sequence

import torch
from pydantic import Field
from torch import Tensor, nn

from rolandic.models.network import Network
from rolandic.recipe import Recipe
from rolandic.schema import Schema


class Options(Schema):
    span_seconds: float = Field(default=0.2, ge=0.01)
    penalty: float = Field(default=30.0, gt=0)  # L2; the inverse of scikit-learn's C


class SlowWaves(Network):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        bands, channels, samples = recipe.trial_shape
        self.spans = max(round(samples / recipe.rate / options.span_seconds), 1)
        self.head = nn.Linear(bands * channels * self.spans, len(classes), dtype=torch.float64)

    def features(self, trials: Tensor) -> Tensor:
        return nn.functional.adaptive_avg_pool1d(trials.flatten(1, 2), self.spans).flatten(1).double()

    def forward(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.head(self.features(trials))
        return logits


NETWORK = SlowWaves
