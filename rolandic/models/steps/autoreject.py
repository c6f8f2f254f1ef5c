"""Autoreject (Jas et al. 2017), as George et al. 2022 use it.

Each channel has a learned limit on its peak-to-peak amplitude. In each trial, the worst few channels above their
limits are interpolated from the others. A training trial with too many of them is left out of the fit.

Departures:
- A held-out trial is repaired but never dropped: a decoder in service has to answer, and so does one under test.
  For the same reason, at most a quarter of the channels are interpolated.
- With fewer than 8 channels, or without their positions, there is one limit for all and no repair.
"""

import torch
from pydantic import Field
from torch import Tensor

from rolandic.models.step import Step
from rolandic.recipe import Recipe
from rolandic.recordings.channels.positions import has_position
from rolandic.recordings.channels.splines import spline_weights
from rolandic.schema import Schema

FEWEST_CHANNELS = 8


class Options(Schema):
    most_trials: int = Field(default=400, ge=8)  # the limits are learned from a random draw of this many


class Autoreject(Step):
    options_schema = Options
    order = 40
    limits: Tensor  # (bands, channels)
    repairs: Tensor  # (bands,): the most channels that are interpolated in one trial

    def __init__(self, recipe: Recipe, options: Options) -> None:
        super().__init__(recipe, options)
        bands, channels, _ = recipe.trial_shape
        self.can_repair = channels >= FEWEST_CHANNELS and all(map(has_position, recipe.channels))
        self.register_buffer("limits", torch.zeros(bands, channels))
        self.register_buffer("repairs", torch.zeros(bands, dtype=torch.int64))

    def forward(self, trials: Tensor) -> Tensor:
        if not self.can_repair:
            return trials
        peaks = trials.amax(-1) - trials.amin(-1)
        bad = peaks > self.limits
        rank = (peaks * bad).argsort(descending=True).argsort()
        worst = bad & (rank < self.repairs[:, None])
        repaired = trials.clone()
        for trial, band in worst.any(-1).nonzero().tolist():
            chosen = worst[trial, band]
            weights = spline_weights(self._names(~chosen), self._names(chosen))
            repaired[trial, band, chosen] = trials.new_tensor(weights) @ trials[trial, band, ~chosen]
        return repaired

    def _names(self, mask: Tensor) -> tuple[str, ...]:
        return tuple(name for name, chosen in zip(self.recipe.channels, mask.tolist(), strict=True) if chosen)


STEP = Autoreject
