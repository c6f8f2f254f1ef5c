"""Zero-time windowing, common spatial patterns and linear discriminant analysis (Belwafi, Gannouni and Aboalsamh).

A trial is cut into frames. Each channel votes for the frame in which the band's area under the group-delay
numerator changes most, and CSP reads the winning frame alone. The vote sees no cue and no class.

Readings and departures:
- The paper's text speaks of the greatest variation, and its algorithm of the greatest signed difference. Imagery
  lowers a rhythm, so the size of the change counts here, whichever its sign.
- The paper keeps each trial's own winning channels, but CSP needs the same ones in every trial. Those that side
  with the winner at least as often as the average channel does, over the training trials, are kept.
- The band-pass comes before the vote, and is the recipe's Butterworth of order 4, not 5.
- LDA's covariance is shrunk (Ledoit-Wolf). With more than two classes, CSP sets each against the rest.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from rolandic.models.layers.csp import Csp
from rolandic.models.layers.frame_choice import Tracking, TrackingOptions
from rolandic.models.network import Network
from rolandic.recipe import Recipe


class ZtwLda(Network):
    options_schema = TrackingOptions

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: TrackingOptions) -> None:
        super().__init__(recipe, classes, options)
        bands, channels, _ = recipe.trial_shape
        self.tracking = Tracking(recipe, options)
        self.csp = Csp(bands, channels, min(options.components, channels))
        self.head = nn.Linear(self.csp.features, len(classes), dtype=torch.float64)

    def forward(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.head(self.csp(self.tracking(trials)))
        return logits


NETWORK = ZtwLda
