"""Each channel's power over time and frequency."""

import torch
from pydantic import Field
from torch import Tensor, nn

from rolandic.recipe import Recipe
from rolandic.schema import Schema


class SpectrogramOptions(Schema):
    segment_seconds: float = Field(default=0.5, gt=0, le=10)
    segment_overlap: float = Field(default=0.8, ge=0, le=0.95)


class Spectrogram(nn.Module):
    """(trials, bands, channels, samples) -> log power (trials, rows, segments).

    A row is one channel at one frequency. Only the frequencies that each band lets through are kept.
    """

    def __init__(self, recipe: Recipe, samples: int, options: SpectrogramOptions) -> None:
        super().__init__()
        self.length = min(max(round(options.segment_seconds * recipe.rate), 2), samples)
        self.hop = max(round((1 - options.segment_overlap) * self.length), 1)
        spacing = recipe.rate / self.length
        self.bins = [
            range(
                min(round(low / spacing), self.length // 2), min(round(high / spacing), self.length // 2) + 1
            )
            for low, high in recipe.bands
        ]
        self.rows = len(recipe.channels) * sum(map(len, self.bins))
        self.segments = (samples - self.length) // self.hop + 1

    def forward(self, trials: Tensor) -> Tensor:
        taper = torch.hann_window(self.length, device=trials.device)
        spectra = torch.fft.rfft(trials.float().unfold(-1, self.length, self.hop) * taper)
        kept = torch.cat([spectra[:, band, ..., b.start : b.stop] for band, b in enumerate(self.bins)], -1)
        power = (kept.real.square() + kept.imag.square()) / taper.square().sum()
        return (power + 1e-8).log().mT.flatten(1, 2)
