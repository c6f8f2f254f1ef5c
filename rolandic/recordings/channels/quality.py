"""What is wrong with a channel's samples: holes, flatness, clipping and implausible size."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.files.names import listed

_PLAUSIBLE_UV = (0.5, 2000.0)  # a scalp channel's standard deviation, drift included
_ABSURD_UV = 1e15  # its square must still fit a float32
_FLAT_SHARE = 0.005  # of the median channel's deviation
_CLIPPED_SHARE = 0.002
_CLIPPED_SAMPLES = 10
_PIECE_VALUES = 2**17
_RHYTHMS = (8, 30)  # Hz
_PROBES = 24  # seconds of signal, spread over the recording, in which noise is measured
_NOISY = 5.0  # times the median electrode's amplitude
_AVERAGED = 8


@dataclass(frozen=True)
class Survey:
    """Each is (channels,)."""

    deviation: NDArray[np.float64]  # µV; zero for a channel that is constant or mostly missing
    clipped: NDArray[np.bool_]
    missing: NDArray[np.int64]  # samples that were filled in


def survey(samples: NDArray[np.float32]) -> Survey:
    """Measure (channels, samples), and fill in place what is missing."""
    low, high = samples.min(axis=1), samples.max(axis=1)
    missing = np.zeros(len(samples), np.int64)
    for row in np.flatnonzero(~((low > -_ABSURD_UV) & (high < _ABSURD_UV))):
        missing[row] = _fill_holes(samples[row])
        low[row], high[row] = samples[row].min(), samples[row].max()
    extreme = [
        np.count_nonzero(row == bottom) + np.count_nonzero(row == top)
        for row, bottom, top in zip(samples, low, high, strict=True)
    ]
    clipped = (low < high) & (np.array(extreme) > max(_CLIPPED_SAMPLES, _CLIPPED_SHARE * samples.shape[1]))
    return Survey(np.where(low < high, _deviation(samples), 0.0), clipped, missing)


def _fill_holes(row: NDArray[np.float32]) -> int:
    """Hold the last value, so that a trial inside a long hole is seen to be flat. Returns how many."""
    known = np.abs(row) < _ABSURD_UV
    if known.mean() < 0.5:
        row[:] = 0
        return 0
    row[:] = row[np.maximum.accumulate(np.where(known, np.arange(len(row)), np.argmax(known)))]
    return int(np.count_nonzero(~known))


def _deviation(samples: NDArray[np.float32]) -> NDArray[np.float64]:
    """Summed in pieces around a rough mean: exact enough in float32 under any offset."""
    length = samples.shape[1]
    centre = samples[:, :: 1 + length // 64].mean(axis=1, keepdims=True)
    step = max(1024, _PIECE_VALUES // len(samples))
    ones = np.ones(step, np.float32)
    total, squares = np.zeros(len(samples)), np.zeros(len(samples))
    for start in range(0, length, step):
        piece = samples[:, start : start + step] - centre
        total += piece @ ones[: piece.shape[1]]
        squares += np.vecdot(piece, piece)
    variance: NDArray[np.float64] = np.maximum(squares / length - (total / length) ** 2, 1e-60)
    return np.sqrt(variance)


def find_alive(deviation: NDArray[np.float64]) -> NDArray[np.bool_]:
    """A dead channel is constant, or flickers by a last bit."""
    moving = deviation[deviation > 0]
    floor = min(_FLAT_SHARE * float(np.median(moving)), _PLAUSIBLE_UV[0]) if len(moving) else 0.0
    return deviation > floor


def rhythm_amplitudes(
    samples: NDArray[np.float32], rate: float, alive: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """(channels,): the amplitude at 8-30 Hz, where hum and drift do not count, in the louder quarter of the time."""
    length = min(round(rate), samples.shape[1])
    count = samples.shape[1] // length
    pieces = samples[:, : count * length].reshape(len(samples), count, length)[alive, :: -(-count // _PROBES)]
    pieces = np.diff(pieces, axis=-1)  # flattens the spectrum, so that drift does not leak into the band
    if len(pieces) >= _AVERAGED:  # what all share, as an active cap's common mode, would hide a noisy one
        pieces -= pieces.mean(axis=0)
    power = np.square(pieces @ _band_basis(length - 1, rate), dtype=np.float64).sum(axis=-1)
    amplitudes = np.zeros(len(samples))
    amplitudes[alive] = np.sqrt(np.sort(power, axis=1)[:, power.shape[1] * 3 // 4])
    return amplitudes


@lru_cache(maxsize=8)
def _band_basis(length: int, rate: float) -> NDArray[np.float32]:
    """(samples, waves): tapered cosines and sines at every other hertz of the band."""
    frequencies = np.arange(_RHYTHMS[0], _RHYTHMS[1] + 1, 2)
    waves = np.exp(2j * np.pi * np.outer(np.arange(length) / rate, frequencies)) / frequencies
    return np.asarray(np.hstack([waves.real, waves.imag]) * np.hanning(length)[:, None], np.float32)


def find_noisy(amplitudes: NDArray[np.float64]) -> NDArray[np.bool_]:
    """A loose electrode is many times louder than the rest. With two, neither can be blamed."""
    moving = amplitudes[amplitudes > 0]
    return amplitudes > (_NOISY * np.median(moving) if len(moving) > 2 else np.inf)


def guess_unit(deviation: float) -> tuple[str, float]:
    """For values with no unit: µV, unless they are far too small for that. Also gives the factor to µV."""
    for unit, scale in (("mV", 1e3), ("V", 1e6)):
        if _PLAUSIBLE_UV[0] <= deviation * scale < _PLAUSIBLE_UV[0] * 1e3:
            return unit, scale
    return "µV", 1.0


def sample_warnings(names: Sequence[str], state: Survey, alive: NDArray[np.bool_], rate: float) -> list[str]:
    warnings = amplitude_warnings(names, state.deviation * alive)
    if holed := listed(compress(names, state.missing)):
        seconds = state.missing.max() / rate
        warnings.append(f"Up to {seconds:.2f} s of samples are missing in {holed}, and were filled in.")
    if clipped := listed(compress(names, state.clipped & alive)):
        warnings.append(f"The signal is clipped in {clipped}.")
    return warnings


def amplitude_warnings(names: Sequence[str], deviation: NDArray[np.float64]) -> list[str]:
    faults = (
        ("small", (deviation > 0) & (deviation < _PLAUSIBLE_UV[0])),
        ("large", deviation > _PLAUSIBLE_UV[1]),
    )
    return [
        f"The amplitude is implausibly {size} for EEG ({np.median(deviation[rows]):.3g} µV) in "
        f"{listed(compress(names, rows))}; check the unit and the electrodes."
        for size, rows in faults
        if rows.any()
    ]
