"""A zero-phase filter bank that resamples as it filters.

It works in the frequency domain: one transform serves every band, and the response is the same whatever
rate a lab recorded at, which is not so for a digital filter designed at each rate.

An *analytic* rhythm comes in pairs of samples: the wave, and its Hilbert transform at the same instant. A pair gives
the power and the covariance at that instant, so a band needs only as many pairs a second as it is wide in hertz,
however high it lies. Slow waves are never analytic.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Band = tuple[float, float]  # Hz; a lower edge of 0 makes a low-pass

ORDER = 4
BLOCK_SECONDS = 130  # long recordings go in blocks, so that time and memory stay linear
_HEADROOM = 2.0  # Hz above the highest analytic band; all beyond is cut, so that no mains hum gets through
_NEGLIGIBLE = 1e-4  # a gain


@dataclass(frozen=True)
class _Passband:
    """One band's response, for one length of transform."""

    first: int  # the bin of the first gain
    gains: NDArray[np.float32]  # each twice: for the real part, and for the imaginary
    samples: int  # that it gives
    analytic: bool

    @property
    def end(self) -> int:
        return self.first + len(self.gains) // 2

    def apply(self, spectrum: NDArray[np.complex64]) -> NDArray[np.float32]:
        """(channels, bins) -> (channels, samples)"""
        parts = spectrum[:, self.first : self.end].view(np.float32)
        if not self.analytic:
            return np.asarray(
                fft.irfft((parts * self.gains).view(np.complex64), self.samples, norm="forward")
            )
        # To sample a signal less often is to wrap its spectrum round a shorter circle.
        turns = parts.reshape(len(parts), -1, self.samples), self.gains.reshape(-1, self.samples)
        wrapped = np.einsum("cts,ts->cs", *turns)
        waves = fft.ifft(wrapped.view(np.complex64), overwrite_x=True, norm="forward")
        return np.asarray(waves).view(np.float32)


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
    signal: NDArray[np.float32],
    rate: float,
    bands: tuple[Band, ...],
    new_rate: float,
    *,
    analytic: bool = False,
) -> NDArray[np.float32]:
    """(channels, samples) at `rate` -> (bands, channels, samples) at `new_rate`, without the mean."""
    return np.stack(list(each_band(signal, rate, bands, new_rate, analytic=analytic)))


def each_band(
    signal: NDArray[np.float32],
    rate: float,
    bands: tuple[Band, ...],
    new_rate: float,
    *,
    analytic: bool = False,
) -> Iterator[NDArray[np.float32]]:
    """As `filter_bank`, with one band of (channels, samples) at a time."""
    grain = 2 if analytic else 1  # samples to an instant
    instants, down = _ratio(new_rate / grain / rate)
    up = grain * instants
    # Blocks and margins are whole multiples of `down`, so that they start on a sample at both rates.
    margin = down * math.ceil(_ringing_seconds(bands) * rate / down)
    block = down * math.ceil(BLOCK_SECONDS * rate / down)
    mean = signal.mean(axis=1, keepdims=True)
    blocks = []
    for start in range(0, signal.shape[1], block):
        length = min(block, signal.shape[1] - start)
        steps = 2 * fft.next_fast_len(math.ceil((length + 2 * margin) / down / 2), real=True)
        passbands = _passbands(bands, rate, steps * down, steps * up, analytic)
        piece = np.empty((len(signal), steps * down), np.float32)
        piece[:, length + 2 * margin :] = 0
        _fill(piece[:, : length + 2 * margin], signal, start, margin, mean)
        spectrum = _spectrum(piece, max(one.end for one in passbands), kept_long=length < signal.shape[1])
        first = margin // down * up
        blocks.append(
            (spectrum, passbands, slice(first, first + grain * math.ceil(length * instants / down)))
        )
    for index in range(len(bands)):
        parts = [passbands[index].apply(spectrum)[:, kept] for spectrum, passbands, kept in blocks]
        yield parts[0] if len(parts) == 1 else np.hstack(parts)


def _spectrum(piece: NDArray[np.float32], bins: int, *, kept_long: bool) -> NDArray[np.complex64]:
    """(channels, bins), with zeros past the Nyquist frequency. One that is `kept_long` lets go of all other bins."""
    spectrum = fft.rfft(piece)[:, :bins]
    if kept_long or spectrum.shape[1] < bins:
        spectrum = np.pad(spectrum, ((0, 0), (0, bins - spectrum.shape[1])))
    return np.asarray(spectrum)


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
    fade = _fade(max(margin // 2, 1))
    piece[:, : len(fade)] *= fade
    piece[:, -len(fade) :] *= fade[::-1]


@lru_cache(maxsize=16)
def _fade(samples: int) -> NDArray[np.float32]:
    return np.sin(np.linspace(0, np.pi / 2, samples, dtype=np.float32)) ** 2


def _reflection(signal: NDArray[np.float32], samples: int) -> NDArray[np.float32]:
    """What would come before the first sample, going back in time."""
    return 2 * signal[:, :1] - signal[:, : samples + 1].take(np.arange(1, samples + 1), axis=1, mode="clip")


@lru_cache(maxsize=64)
def _passbands(
    bands: tuple[Band, ...], rate: float, length: int, new_length: int, analytic: bool
) -> list[_Passband]:
    """For a transform of `length` samples, which become `new_length`."""
    ceiling = round((max(high for _, high in bands) + _HEADROOM) * length / rate)
    passbands = []
    for band in bands:
        if paired := analytic and not is_slow(band):
            first, gains = _whole_turns(
                _gains(band, rate / length, min(length // 2, ceiling)), new_length // 2
            )
        else:
            first, gains = 0, _gains(band, rate / length, min(length, new_length) // 2)
        twice = np.repeat(gains * (2 if paired else 1) / length, 2).astype(np.float32)
        passbands.append(_Passband(first, twice, new_length, paired))
    return passbands


def _whole_turns(gains: NDArray[np.float64], turn: int) -> tuple[int, NDArray[np.float64]]:
    """The first bin and the gains of those stretches of `turn` bins that let anything through."""
    turns = np.pad(gains, (0, -len(gains) % turn)).reshape(-1, turn)
    first, last = np.flatnonzero(turns.max(axis=1) >= _NEGLIGIBLE * gains.max())[[0, -1]].tolist()
    return first * turn, turns[first : last + 1].ravel()


def _gains(band: Band, spacing: float, last: int) -> NDArray[np.float64]:
    """At each bin up to the `last`, with `spacing` Hz between them."""
    bins = np.arange(last + 1, dtype=np.float64)
    # A hard edge would ring, so the last 5% rolls off.
    roll_off = np.sin(np.pi / 2 * np.clip(20 * (1 - bins / last), 0, 1)) ** 2
    gains = butterworth_gain(bins * spacing, band) * roll_off
    return np.where(gains < 1e-12, 0, gains)  # denormal floats are slow
