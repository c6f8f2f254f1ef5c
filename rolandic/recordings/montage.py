"""From a recording's signals to the channels that a model reads."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.recordings.channels import EARS, is_bipolar
from rolandic.recordings.names import listed
from rolandic.recordings.positions import electrodes, has_position
from rolandic.recordings.quality import PLAUSIBLE_UV, survey
from rolandic.recordings.recording import Recording, Segment
from rolandic.recordings.splines import spline_weights
from rolandic.recordings.units import microvolts_in
from rolandic.results import Quality

_INTERPOLATED_SHARE = 0.2
_FEWEST_SOURCES = 4


@dataclass(frozen=True)
class Picked:
    segments: list[NDArray[np.float32]]  # (channels, samples) in µV, one for each of the recording's
    rate: float  # Hz
    warnings: tuple[str, ...]
    quality: Quality


def eeg_channels(recording: Recording) -> list[str]:
    """Electrodes front to back and left to right, then bipolar pairs, then the lab's own labels."""
    return sorted((name for name in _eeg_signals(recording) if name not in EARS), key=_canonical)


def pick_channels(recording: Recording, channels: Sequence[str]) -> Picked:
    """Decode `channels` alone. One that is missing or flat is rebuilt from the others among them."""
    available = {name.casefold(): indices for name, indices in _eeg_signals(recording).items()}
    found = {name: available[name.casefold()] for name in channels if name.casefold() in available}
    absent = [name for name in channels if name not in found]
    _check_enough(recording, channels, absent, [])
    samples, rate, warnings = _read(recording, [found.get(name, [None])[0] for name in channels])
    if twice := [name for name, indices in found.items() if len(indices) > 1]:
        warnings.append(f"More than one signal is named {listed(twice)}; the first was used.")

    state, holes = survey(samples)
    alive = state.deviation > 0
    flat = [name for name in compress(channels, ~alive) if name in found]
    _check_enough(recording, channels, absent, flat)
    if holes is not None:
        bridged = listed(compress(channels, state.bridged))
        warnings.append(f"{holes.sum() / rate:.2f} s of samples are missing in {bridged}, and were bridged.")
    units = [recording.signals[found[name][0]].unit if name in found else "" for name in channels]
    unitless = alive & [microvolts_in(unit) is None for unit in units]
    if unitless.any():
        unit = _guess_unit(samples, state.deviation, unitless)
        warnings.append(f"The unit is missing or unknown for {listed(compress(channels, unitless))}; {unit}.")
    warnings += _amplitude_warnings(list(compress(channels, alive)), state.deviation[alive])
    if clipped := list(compress(channels, state.clipped)):
        warnings.append(f"The signal is clipped in {listed(clipped)}.")
    if not alive.all():
        _interpolate(samples, channels, alive)
        warnings.append(f"Interpolated from their neighbours: {_faults(absent, flat)}.")

    quality = Quality(
        amplitude_uv=float(np.median(state.deviation[alive])),
        interpolated=list(compress(channels, ~alive)),
        clipped=clipped,
    )
    return Picked(_split(samples, rate, recording.segments), rate, tuple(warnings), quality)


def _eeg_signals(recording: Recording) -> dict[str, list[int]]:
    """Signals by channel name. A lab's own label that repeats gets a number: EEG#1, EEG#2."""
    eeg = [(index, signal) for index, signal in enumerate(recording.signals) if signal.kind == "eeg"]
    totals = Counter(signal.label for _, signal in eeg if signal.name is None)
    seen: Counter[str] = Counter()
    signals: dict[str, list[int]] = {}
    for index, signal in eeg:
        name = signal.name or signal.label
        if signal.name is None and (totals[name] > 1 or not name or has_position(name) or name in EARS):
            seen[name] += 1  # also keeps a socket labelled C3 apart from the electrode
            name = f"{name}#{seen[name]}"
        signals.setdefault(name, []).append(index)
    return signals


@cache
def _ranks() -> dict[str, int]:
    return {name: rank for rank, name in enumerate(electrodes())}


def _canonical(name: str) -> tuple[int, list[int], str]:
    if has_position(name) or is_bipolar(name):
        return name.count("-"), [_ranks().get(part, -1) for part in name.split("-")], name
    return 2, [], re.sub(r"\d+", lambda digits: digits[0].zfill(8), name.casefold()) + name


def _faults(absent: Sequence[str], flat: Sequence[str]) -> str:
    groups = ((absent, "missing"), (flat, "flat"))
    return " and ".join(f"{listed(names, 64)} ({fault})" for names, fault in groups if names)


def _check_enough(recording: Recording, channels: Sequence[str], absent: list[str], flat: list[str]) -> None:
    lost = absent + flat
    if channels and not lost:
        return
    sources = sum(has_position(name) and name not in lost for name in channels)
    few = len(lost) <= _INTERPOLATED_SHARE * len(channels)
    if few and sources >= _FEWEST_SOURCES and all(map(has_position, lost)):
        return
    remedy = "check the electrodes, or use a model without them"
    if absent or not channels:
        has = listed(eeg_channels(recording), 12) or "no EEG"
        remedy = f"it has {has}; give a channel map, or use a model made for its channels"
    message = (
        f"{recording.name} lacks channels that the model needs: {_faults(absent, flat) or 'EEG'}; {remedy}"
    )
    raise RolandicError("missing_channels", message)


def _split(
    samples: NDArray[np.float32], rate: float, segments: Sequence[Segment]
) -> list[NDArray[np.float32]]:
    return np.split(samples, np.cumsum([round(s.seconds * rate) for s in segments[:-1]], dtype=int), axis=1)


def _read(
    recording: Recording, indices: Sequence[int | None]
) -> tuple[NDArray[np.float32], float, list[str]]:
    """(channels, samples) at the commonest rate among them, with zeros where there is no signal."""
    groups: dict[float, dict[int, int]] = {}
    for row, index in enumerate(indices):
        if index is not None:
            groups.setdefault(recording.signals[index].rate, {})[row] = index
    rate = max(groups, key=lambda rate: (len(groups[rate]), rate))
    main = groups.pop(rate)
    values = recording.read(list(main.values()))
    if len(main) == len(indices):
        return values, rate, []
    samples = np.zeros((len(indices), values.shape[1]), np.float32)
    samples[list(main)] = values
    warnings = []
    for other, group in groups.items():
        parts = _split(recording.read(list(group.values())), other, recording.segments)
        for part, target in zip(parts, _split(samples, rate, recording.segments), strict=True):
            target[list(group)] = _resample(part, target.shape[1])
        labels = listed(recording.signals[index].label for index in group.values())
        warnings.append(f"Resampled from {other:g} Hz to the other channels' {rate:g} Hz: {labels}.")
    return samples, rate, warnings


def _resample(part: NDArray[np.float32], length: int) -> NDArray[np.float32]:
    from scipy.signal import resample_poly

    ratio = Fraction(length, part.shape[1])
    if max(ratio.numerator, ratio.denominator) > 10_000:
        raise RolandicError("mixed_rates", "the EEG channels' rates have no simple ratio; export them at one")
    with np.errstate(all="ignore"):
        level = part[:, :1]  # taken out, so that a flat channel stays flat
        return np.asarray(
            resample_poly(part - level, *ratio.as_integer_ratio(), axis=1, padtype="edge") + level
        )


def _guess_unit(samples: NDArray[np.float32], deviation: NDArray[np.float64], rows: NDArray[np.bool_]) -> str:
    """Rescale in place where the values are far too small for µV. Returns what was assumed."""
    typical = np.median(deviation[rows])
    for unit, scale in (("mV", 1e3), ("V", 1e6)):
        if PLAUSIBLE_UV[0] <= typical * scale < PLAUSIBLE_UV[0] * 1e3:
            samples[rows] *= scale
            deviation[rows] *= scale
            return f"{unit} was assumed from the size of the values"
    return "µV was assumed"


def _amplitude_warnings(names: Sequence[str], deviation: NDArray[np.float64]) -> list[str]:
    faults = (("small", deviation < PLAUSIBLE_UV[0]), ("large", deviation > PLAUSIBLE_UV[1]))
    return [
        f"The amplitude is implausibly {size} for EEG ({np.median(deviation[rows]):.3g} µV) in "
        f"{listed(compress(names, rows))}; check the unit and the electrodes."
        for size, rows in faults
        if rows.any()
    ]


def _interpolate(samples: NDArray[np.float32], channels: Sequence[str], alive: NDArray[np.bool_]) -> None:
    sources = alive & [has_position(name) for name in channels]
    weights = np.zeros((np.count_nonzero(~alive), len(channels)), np.float32)
    weights[:, sources] = spline_weights(
        tuple(compress(channels, sources)), tuple(compress(channels, ~alive))
    )
    samples[~alive] = weights @ samples
