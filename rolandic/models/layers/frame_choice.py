"""Each trial's own frame, chosen by zero-time windowing from the signal alone."""

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor, nn

from rolandic.recipe import Recipe
from rolandic.schema import Schema
from rolandic.signal.zero_time import band_areas, vote


class TrackingOptions(Schema):
    frame_seconds: float = Field(default=1.5, ge=0.05)
    overlap: float = Field(default=0.25, ge=0, le=0.95)  # of one frame with the next
    choose_frame: bool = True  # false takes the whole trial
    choose_channels: bool = True  # false takes them all
    components: int = Field(default=4, ge=1, le=512)  # of CSP, for each band


class Tracking(nn.Module):
    """(trials, bands, channels, samples) -> the same, with only the samples of the frame that won the vote."""

    def __init__(self, recipe: Recipe, options: TrackingOptions) -> None:
        super().__init__()
        self.recipe, self.choose_frame = recipe, options.choose_frame
        self.length = min(max(round(options.frame_seconds * recipe.rate), 2), recipe.trial_shape[2])
        self.hop = max(round((1 - options.overlap) * self.length), 1)

    def vote(self, trials: NDArray[np.float32]) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        """Each trial's frame (trials,), and the channels that voted for it (trials, channels)."""
        areas = [
            band_areas(trials[:, index], self.recipe.rate, band, self.length, self.hop)
            for index, band in enumerate(self.recipe.bands)
        ]
        return vote(np.sum(areas, axis=0))

    def forward(self, trials: Tensor) -> Tensor:
        if not self.choose_frame:
            return trials
        chosen, _ = self.vote(trials.detach().float().cpu().numpy())
        frames = trials.unfold(-1, self.length, self.hop)
        return frames[torch.arange(len(trials)), :, :, torch.from_numpy(chosen)]
