"""Common spatial patterns, log power and linear discriminant analysis.

The field's oldest baseline (Ramoser et al. 2000), and one of those in George et al. 2022.

Departures from George et al.:
- The grid search runs inside every fit, on five folds by subject or run. They searched once, on one subject, with
  ten folds by trial.
- The class covariances are shrunk toward the identity or left as they are; their PCA option is left out.
- With more than two classes, each is set against the rest.
- LDA's solver is not searched: with equal shrinkage, all of them find the same discriminant.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from rolandic.models.layers.csp import Csp
from rolandic.models.layers.grids import CspOptions, LdaOptions
from rolandic.models.network import Network
from rolandic.recipe import Recipe


class Options(CspOptions, LdaOptions):
    pass


class CspLda(Network):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        bands, channels, _ = recipe.trial_shape
        self.csp = Csp(bands, channels, min(max(options.components), channels))
        self.head = nn.Linear(self.csp.features, len(classes), dtype=torch.float64)

    def forward(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.head(self.csp(trials))
        return logits


NETWORK = CspLda
