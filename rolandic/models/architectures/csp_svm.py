"""Common spatial patterns, log power and a support vector machine with a Gaussian kernel (George et al. 2022).

Departures: those of `csp-lda`, and
- With more than two classes there is one machine for each against the rest, not one for each pair. Its margins
  serve as logits, where the pairs' votes could not.
- The polynomial degree is not searched, since the Gaussian kernel that the paper chose has none.
"""

from collections.abc import Sequence

from torch import Tensor

from rolandic.models.layers.csp import Csp
from rolandic.models.layers.grids import CspOptions, SvmOptions
from rolandic.models.layers.svm import Svm
from rolandic.models.network import Network
from rolandic.recipe import Recipe


class Options(CspOptions, SvmOptions):
    pass


class CspSvm(Network):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        bands, channels, _ = recipe.trial_shape
        self.csp = Csp(bands, channels, min(max(options.components), channels))
        self.head = Svm(self.csp.features, len(classes))

    def forward(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.head(self.csp(trials))
        return logits


NETWORK = CspSvm
