"""Common spatial patterns, log power and linear discriminant analysis.

The field's oldest baseline (Ramoser et al. 2000), and one of those in George et al. 2022.
Departure: the discriminant's covariance is shrunk (Ledoit-Wolf), because a subject has few trials.
"""

from collections.abc import Sequence

import torch
from pydantic import Field
from torch import Tensor, nn

from rolandic.models.layers.csp import Csp
from rolandic.network import Network
from rolandic.recipe import Recipe
from rolandic.schema import Schema


class Options(Schema):
    components: int = Field(default=4, ge=1, le=512)  # for each band


class CspLda(Network):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        self.csp = Csp(len(recipe.bands), len(recipe.channels), options.components)
        self.head = nn.Linear(self.csp.features, len(classes), dtype=torch.float64)

    def forward(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.head(self.csp(trials))
        return logits


NETWORK = CspLda
