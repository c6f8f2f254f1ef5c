"""Logistic regression in the tangent space of the trials' covariances (Barachant et al. 2012).

Its recipe whitens each recording by its own mean covariance, so that subjects share one tangent point.
"""

from collections.abc import Sequence

import torch
from pydantic import Field
from torch import Tensor, nn

from rolandic.models.layers.covariance import covariance, shrink, tangent_vectors
from rolandic.models.network import Network
from rolandic.recipe import Recipe
from rolandic.schema import Schema


class Options(Schema):
    shrinkage: float = Field(default=0.05, gt=0, le=1)
    penalty: float = Field(default=1.0, gt=0)  # L2; the inverse of scikit-learn's C


class Tangent(Network):
    options_schema = Options
    centring: Tensor  # the inverse root of the training trials' mean covariance, for each band

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        bands, channels, _ = recipe.trial_shape
        self.register_buffer("centring", torch.eye(channels, dtype=torch.float64).repeat(bands, 1, 1))
        self.head = nn.Linear(bands * channels * (channels + 1) // 2, len(classes), dtype=torch.float64)

    def covariances(self, trials: Tensor) -> Tensor:
        """-> (trials, bands, channels, channels)"""
        return shrink(covariance(trials), self.options.shrinkage)

    def features(self, covariances: Tensor) -> Tensor:
        return tangent_vectors(self.centring @ covariances @ self.centring).flatten(1)

    def forward(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.head(self.features(self.covariances(trials)))
        return logits


NETWORK = Tangent
