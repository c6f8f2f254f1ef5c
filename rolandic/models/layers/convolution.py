"""Long temporal convolutions, which are several times faster on a CPU through the FFT."""

import torch
from scipy.fft import next_fast_len
from torch import Tensor


def convolve_in_time(signals: Tensor, kernels: Tensor) -> Tensor:
    """Each row with its own kernel: (..., rows, samples), (rows, taps) -> (..., rows, samples).

    Equal to a depthwise `conv1d` with `padding="same"`.
    """
    samples, taps = signals.shape[-1], kernels.shape[-1]
    length = next_fast_len(samples + taps - 1, real=True)
    spectrum = torch.fft.rfft(signals.float(), length) * torch.fft.rfft(kernels.float().flip(-1), length)
    full: Tensor = torch.fft.irfft(spectrum, length)
    return full[..., taps // 2 : taps // 2 + samples]
