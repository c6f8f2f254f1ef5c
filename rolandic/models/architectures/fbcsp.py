"""Filter bank common spatial patterns (Ang et al. 2008 and 2012).

Each band gives pairs of filters, from both ends of its spectrum, and each filter its log share of their power.
The features with the most mutual information about the class are kept, each with its pair. With more than two
classes, this is done for each against the rest.

Departures:
- The bands are the recipe's Butterworth ones, not Chebyshev's.
- Mutual information is estimated from nearest neighbours, not with Parzen windows.
- The classifier is one shrunk linear discriminant over all kept features, not naive Bayes with Parzen windows.
"""

from collections.abc import Sequence

import torch
from pydantic import Field
from torch import Tensor, nn

from rolandic.models.layers.csp import Csp
from rolandic.models.network import Network
from rolandic.recipe import Recipe
from rolandic.schema import Schema


class Options(Schema):
    pairs: int = Field(default=2, ge=1, le=64)  # of filters, in each band
    selected: int = Field(default=4, ge=1)  # features, before their pairs are added


class Fbcsp(Network):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        bands, channels, _ = recipe.trial_shape
        pairs, contrasts = max(min(options.pairs, channels // 2), 1), len(classes) if len(classes) > 2 else 1
        self.layout = (
            bands,
            2 * pairs,
            contrasts,
        )  # of the features; neighbours on the middle axis are a pair
        self.csp = Csp(bands, channels, 2 * pairs * contrasts)
        self.head = nn.Linear(self.csp.features, len(classes), dtype=torch.float64)

    def log_shares(self, log_power: Tensor) -> Tensor:
        return log_power.reshape(-1, *self.layout).log_softmax(dim=2).flatten(1)

    def forward(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.head(self.log_shares(self.csp(trials)))
        return logits


NETWORK = Fbcsp
