"""Eye correction by independent components (George et al. 2022).

Fp1 minus Fp2 stands in for an electro-oculogram, and the components that follow it are taken out of every channel.
A recipe without those two channels gives nothing to correct by, and the step then changes nothing. That is so in
the `motor` view, which never reads a frontal channel, not even to clean the others.

The pair sees glances to the side. A blink raises both electrodes alike, and mostly stays in the signal.
Use it with `alignment: none`: whitening comes first, and leaves the eyes no longer among the strongest components.

Departures:
- One decomposition is fitted to the training trials of all subjects, not one to each session, so that it can
  travel in the bundle.
- The paper names no rule for marking a component. This takes MNE's, a correlation that stands out from the other
  components' by 3 standard deviations, and adds any correlation above 0.5, as a small montage has too few
  components for one to stand out so far.
"""

import torch
from pydantic import Field
from torch import Tensor

from rolandic.models.step import Step
from rolandic.recipe import Recipe
from rolandic.schema import Schema


class Options(Schema):
    components: int = Field(default=19, ge=2, le=512)  # the strongest principal ones; the rest pass untouched
    correlation: float = Field(default=0.5, gt=0, le=1)


class Ica(Step):
    options_schema = Options
    order = 10
    cleaning: Tensor  # (bands, channels, channels)

    def __init__(self, recipe: Recipe, options: Options) -> None:
        super().__init__(recipe, options)
        bands, channels, _ = recipe.trial_shape
        self.register_buffer("cleaning", torch.eye(channels).repeat(bands, 1, 1))

    def forward(self, trials: Tensor) -> Tensor:
        return self.cleaning @ trials


STEP = Ica
