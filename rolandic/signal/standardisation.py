"""Exponential moving standardisation of a continuous signal (Schirrmeister et al. 2017)."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

LEAST_DEVIATION = 1e-4  # a flat channel stays flat


def standardise(signal: NDArray[np.float32], rate: float, seconds: float) -> NDArray[np.float32]:
    """Each row of (..., samples) less its moving mean, over its moving deviation.

    `seconds` is the memory of both: 4 s is the usual decay of 0.999 at 250 Hz. They start from the mean and the
    variance of that first stretch.
    """
    memory = max(seconds * rate, 2)
    standardised = np.empty_like(signal)
    for row in np.ndindex(signal.shape[:-1]):  # one at a time, since the filter works in float64
        first = signal[row][: round(memory)]
        centred = signal[row] - _moving_mean(signal[row], 1 - 1 / memory, first.mean())
        variance = _moving_mean(centred**2, 1 - 1 / memory, first.var())
        standardised[row] = centred / np.maximum(np.sqrt(variance), LEAST_DEVIATION)
    return standardised


def _moving_mean(values: NDArray[np.floating], decay: float, start: np.floating) -> NDArray[np.float64]:
    return np.asarray(lfilter([1 - decay], [1, -decay], values, zi=[decay * float(start)])[0])
