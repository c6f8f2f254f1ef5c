"""Common spatial patterns (Ramoser et al. 2000), once fitted."""

import torch
from torch import Tensor, nn


class Csp(nn.Module):
    """(trials, bands, channels, samples) -> log power (trials, bands × components), in float64."""

    filters: Tensor

    def __init__(self, bands: int, channels: int, components: int) -> None:
        super().__init__()
        self.register_buffer("filters", torch.zeros(bands, min(components, channels), channels))

    @property
    def features(self) -> int:
        return self.filters.shape[0] * self.filters.shape[1]

    def forward(self, trials: Tensor) -> Tensor:
        power = (self.filters @ trials).double().square().mean(-1)
        return power.clamp_min(1e-12).log().flatten(1)
