"""What lets a zero-phase filter run up to the latest sample: a forecast of the samples still to come.

A forward-only filter would delay each band by its own amount, and no model was fitted to that. A mirror image in
place of the forecast breaks the phase of mains hum, and the break rings in every band.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

FORECAST_SECONDS = 0.5
_FITTED_SECONDS = 2.0
_ORDER_SECONDS = 0.125  # the model's memory: a cycle of the slowest motor rhythm
_MOST_ORDER = 256
_LARGEST = 1e15  # its square must still fit a float32


def with_forecast(signal: NDArray[np.float32], rate: float) -> NDArray[np.float32]:
    """(channels, samples), continued by an autoregressive model that all channels share, and fading out."""
    # Differences have no offset or drift, which would take over the fit.
    slopes = np.diff(signal[:, -round(_FITTED_SECONDS * rate) :]).astype(np.float64)
    order = min(round(_ORDER_SECONDS * rate), _MOST_ORDER, slopes.shape[1] // 2)
    if order < 1 or not slopes.any():
        return signal
    model, ahead = _yule_walker(slopes, order), round(FORECAST_SECONDS * rate)
    state = np.zeros((ahead, len(signal)))
    state[:order] = -linalg.hankel(model[1:]) @ slopes[:, : -order - 1 : -1].T
    # The model's recursion, as a banded triangular system. Importing scipy.signal would delay the first answer.
    forecast = linalg.lapack.dtbtrs(np.tile(model[:, None], ahead), state, uplo="L")[0].T
    forecast *= np.cos(np.linspace(0, np.pi / 2, ahead)) ** 2
    return np.hstack([signal, signal[:, -1:] + forecast.cumsum(axis=1)], dtype=np.float32)


def _yule_walker(signal: NDArray[np.float64], order: int) -> NDArray[np.float64]:
    """The denominator of a model that is always stable. Each channel has the same say in it."""
    tapered = signal * np.hanning(signal.shape[1] + 2)[1:-1]
    tapered /= np.linalg.norm(tapered, axis=1, keepdims=True) + 1e-300
    points = fft.next_fast_len(signal.shape[1] + order, real=True)
    lags = fft.irfft(np.square(np.abs(fft.rfft(tapered, points))).sum(axis=0), points)[: order + 1]
    lags[0] *= 1 + 1e-9  # a pure tone would make the system singular
    return np.asarray(np.r_[1.0, -linalg.solve_toeplitz(lags[:-1], lags[1:])])


def held(signal: NDArray[np.float32]) -> NDArray[np.float32]:
    """A copy of (channels, samples) in which each missing sample repeats the last known one, or else the first."""
    known = np.abs(signal) < _LARGEST
    if known.all():
        return signal.copy()
    latest = np.where(known, np.arange(signal.shape[1]), known.argmax(axis=1)[:, None])
    filled = np.take_along_axis(signal, np.maximum.accumulate(latest, axis=1), axis=1)
    filled[~known.any(axis=1)] = 0
    return filled
