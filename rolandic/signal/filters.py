"""A zero-phase filter bank that resamples as it filters.

It works in the frequency domain: one transform serves every band, and the response is the same whatever
rate a lab recorded at, which is not so for a digital filter designed at each rate.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Band = tuple[float, float]  # Hz; a lower edge of 0 makes a low-pass

ORDER = 4
BLOCK_SECONDS = 130  # long recordings go in blocks, so that time and memory stay linear


def is_slow(band: Band) -> bool:
    """Slow waves carry their meaning in their sign, and rhythms in their power."""
    return band[0] < 4 and band[1] <= 8


def butterworth_gain(frequencies: NDArray[np.float64], band: Band) -> NDArray[np.float64]:
    """The gain of an analogue Butterworth filter that is run forwards and backwards."""
    low, high = band
    if low == 0:
        detuning = frequencies / high
    else:
        detuning = (frequencies**2 - low * high) / (np.maximum(frequencies, 1e-9) * (high - low))
    return 1 / (1 + detuning ** (2 * ORDER))


def filter_bank(
    signal: NDArray[np.float32], rate: float, bands: tuple[Band, ...], new_rate: float
) -> NDArray[np.float32]:
    """(channels, samples) at `rate` -> (bands, channels, samples) at `new_rate`, without the mean."""
    return np.stack(list(each_band(signal, rate, bands, new_rate)))


def each_band(
    signal: NDArray[np.float32], rate: float, bands: tuple[Band, ...], new_rate: float
) -> Iterator[NDArray[np.float32]]:
    """As `filter_bank`, with one band of (channels, samples) at a time."""
    up, down = _ratio(new_rate / rate)
    # Blocks and margins are whole multiples of `down`, so that they start on a sample at both rates.
    margin = down * math.ceil(_ringing_seconds(bands) * rate / down)
    block = down * math.ceil(BLOCK_SECONDS * rate / down)
    channels, samples = signal.shape
    mean = signal.mean(axis=1, keepdims=True)
    blocks = []
    for start in range(0, samples, block):
        length = min(block, samples - start)
        steps = 2 * fft.next_fast_len(math.ceil((length + 2 * margin) / down / 2), real=True)
        gains = _gains(bands, rate, steps * down, steps * up)
        piece = np.empty((channels, steps * down), np.float32)
        piece[:, length + 2 * margin :] = 0
        _fill(piece[:, : length + 2 * margin], signal, start, margin, mean)
        kept = slice(margin // down * up, margin // down * up + math.ceil(length * up / down))
        blocks.append((fft.rfft(piece)[:, : gains.shape[1]].copy(), gains, steps * up, kept))
    for index in range(len(bands)):
        parts = [fft.irfft(spectrum * gains[index], size)[:, kept] for spectrum, gains, size, kept in blocks]
        yield parts[0] if len(parts) == 1 else np.hstack(parts)


@lru_cache(maxsize=64)
def _ratio(ratio: float) -> tuple[int, int]:
    return Fraction(ratio).limit_denominator(4096).as_integer_ratio()


def _ringing_seconds(bands: tuple[Band, ...]) -> float:
    narrowest = min(min(high - low, low or high) for low, high in bands)
    return min(max(8 / narrowest, 2.0), 30.0)


def _fill(
    piece: NDArray[np.float32],
    signal: NDArray[np.float32],
    start: int,
    margin: int,
    mean: NDArray[np.float32],
) -> None:
    """A block with its neighbourhood, which fades out so that the transform's wrap-round is smooth."""
    before = min(margin, start)
    known = signal[:, start - before : start + piece.shape[1] - margin]
    first, last = margin - before, margin - before + known.shape[1]
    inside = np.subtract(known, mean, out=piece[:, first:last])
    # An odd reflection keeps level and slope, so that drift does not ring at the recording's ends.
    piece[:, :first] = _reflection(inside, first)[:, ::-1]
    piece[:, last:] = _reflection(inside[:, ::-1], piece.shape[1] - last)
    fade = np.sin(np.linspace(0, np.pi / 2, max(margin // 2, 1), dtype=np.float32)) ** 2
    piece[:, : len(fade)] *= fade
    piece[:, -len(fade) :] *= fade[::-1]


def _reflection(signal: NDArray[np.float32], samples: int) -> NDArray[np.float32]:
    """What would come before the first sample, going back in time."""
    return 2 * signal[:, :1] - signal[:, np.minimum(np.arange(1, samples + 1), signal.shape[1] - 1)]


@lru_cache(maxsize=64)
def _gains(bands: tuple[Band, ...], rate: float, length: int, new_length: int) -> NDArray[np.complex64]:
    """(bands, frequencies), up to the lower of the two Nyquist frequencies."""
    frequencies = np.arange(min(length, new_length) // 2 + 1) * rate / length
    # A hard edge at the Nyquist frequency would ring, so the last 5% rolls off.
    roll_off = np.sin(np.pi / 2 * np.clip(20 * (1 - frequencies / frequencies[-1]), 0, 1)) ** 2
    gains = np.stack([butterworth_gain(frequencies, band) for band in bands]) * roll_off
    gains[gains < 1e-12] = 0  # denormal floats are slow
    return np.asarray(gains * new_length / length, np.complex64)  # spares a cast in every product
