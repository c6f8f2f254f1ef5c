"""Common spatial patterns (Ramoser et al. 2000), once fitted."""

import torch
from torch import Tensor, nn


class Csp(nn.Module):
    """(trials, bands, channels, samples) -> log power (trials, bands × components), in float64.

    A filter of zeros is one that the fit left unused, and its feature is 0.
    """

    filters: Tensor

    def __init__(self, bands: int, channels: int, components: int) -> None:
        super().__init__()
        self.register_buffer("filters", torch.zeros(bands, components, channels))

    @property
    def features(self) -> int:
        return self.filters.shape[0] * self.filters.shape[1]

    def forward(self, trials: Tensor) -> Tensor:
        return self._logarithm((self.filters @ trials).double().square().mean(-1))

    def from_covariances(self, covariances: Tensor) -> Tensor:
        """The same, from (trials, bands, channels, channels)."""
        filters = self.filters.double()
        return self._logarithm((filters @ covariances * filters).sum(-1))

    def _logarithm(self, power: Tensor) -> Tensor:
        return (power.clamp_min(1e-12).log() * self.filters.any(-1)).flatten(1)
