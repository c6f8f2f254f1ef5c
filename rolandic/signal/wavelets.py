"""Bands by the discrete wavelet transform, which halves the spectrum at each level."""

import math

import numpy as np
import pywt
from numpy.typing import NDArray

from rolandic.signal.filters import Band

MOST_LEVELS = 12


def is_wavelet(name: str) -> bool:
    return name in pywt.wavelist(kind="discrete")


def is_whole_octaves(band: Band, rate: float) -> bool:
    """Whether the transform alone can make this band, as it can 16-32 Hz and 0-8 Hz at 128 Hz."""
    depths = [math.log2(rate / 2 / edge) for edge in band if edge]
    return all(depth.is_integer() and depth <= MOST_LEVELS for depth in depths)


def wavelet_band(signal: NDArray[np.float32], rate: float, band: Band, wavelet: str) -> NDArray[np.float32]:
    """(channels, samples), rebuilt from the levels that reach into `band`."""
    low, high = band
    samples = signal.shape[-1]
    levels = min(math.ceil(math.log2(rate / 2 / (low or high))), MOST_LEVELS)
    approximation, details = signal, []
    for level in range(1, levels + 1):
        approximation, detail = pywt.dwt(approximation, wavelet)
        details.append(detail if rate / 2 ** (level + 1) < high else np.zeros_like(detail))
    if rate / 2 ** (levels + 1) <= low:
        approximation = np.zeros_like(approximation)
    return np.asarray(pywt.waverec([approximation, *reversed(details)], wavelet)[..., :samples], np.float32)
