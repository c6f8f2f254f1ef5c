"""Long temporal convolutions, which are several times faster on a CPU through the FFT."""

import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn


def convolve_in_time(signals: Tensor, kernels: Tensor) -> Tensor:
    """Each row with its own kernel: (..., rows, samples), (rows, taps) -> (..., rows, samples).

    Equal to a depthwise `conv1d` with `padding="same"`.
    """
    samples, taps = signals.shape[-1], kernels.shape[-1]
    length = next_fast_len(samples + taps - 1, real=True)
    spectrum = torch.fft.rfft(signals.float(), length) * torch.fft.rfft(kernels.float().flip(-1), length)
    full: Tensor = torch.fft.irfft(spectrum, length)
    return full[..., taps // 2 : taps // 2 + samples]


def filter_sources(trials: Tensor, spatial: Tensor, temporal: Tensor) -> Tensor:
    """EEGNet's temporal and depthwise spatial convolutions, in the cheaper order.

    (trials, bands, channels, samples), (rows, bands × channels), (filters, taps) -> (trials, rows, samples).
    Each temporal filter serves rows / filters neighbouring rows.
    """
    kernels = temporal.repeat_interleave(len(spatial) // len(temporal), dim=0)
    return convolve_in_time(spatial @ trials.flatten(1, 2), kernels)


class TimeThenSpace(nn.Module):
    """The first two layers of Schirrmeister et al.'s networks: (inputs, rows, steps) -> (inputs, filters, steps).

    Nothing lies between the two, so their weights are multiplied into one kernel, which saves most of the work.
    They have no bias, since batch normalisation follows.
    """

    def __init__(self, rows: int, filters: int, taps: int) -> None:
        super().__init__()
        self.temporal = nn.Parameter(torch.randn(filters, taps) / taps**0.5)
        self.spatial = nn.Parameter(torch.randn(filters, filters, rows) / (filters * rows) ** 0.5)

    def forward(self, inputs: Tensor) -> Tensor:
        taps = self.temporal.shape[1]
        padded = nn.functional.pad(inputs, ((taps - 1) // 2, taps // 2))
        return nn.functional.conv1d(padded, self.spatial.mT @ self.temporal)
