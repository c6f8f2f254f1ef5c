"""From a recording's signals to the channels that a model reads."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.recordings.channels.labels import EARS, is_bipolar, standard_name
from rolandic.recordings.channels.lead_fields import coverage
from rolandic.recordings.channels.positions import electrodes, has_position
from rolandic.recordings.channels.quality import Survey, find_alive, guess_unit, sample_warnings, survey
from rolandic.recordings.channels.rates import read_at_one_rate, split_segments
from rolandic.recordings.channels.reference import apparent_reference, labelled_reference
from rolandic.recordings.channels.splines import spline_weights
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.files.names import listed
from rolandic.recordings.recording import Recording
from rolandic.remedies import option
from rolandic.results import Quality

_INTERPOLATED_SHARE = 0.2
_FEWEST_SOURCES = 4


@dataclass(frozen=True)
class Picked:
    segments: list[NDArray[np.float32]]  # (channels, samples) in µV, one for each of the recording's
    rate: float  # Hz
    warnings: tuple[str, ...]
    quality: Quality


@dataclass(frozen=True)
class Decoded:
    samples: NDArray[np.float32]  # (channels, samples) in µV, the segments end to end
    rate: float  # Hz
    state: Survey
    alive: NDArray[np.bool_]
    reference: str | None  # the channel that is zero because the others were measured against it
    warnings: tuple[str, ...]


def eeg_channels(recording: Recording) -> list[str]:
    """Electrodes front to back and left to right, then bipolar pairs, then the lab's own labels."""
    return sorted((name for name in eeg_signals(recording) if name not in EARS), key=_canonical)


def restricted(recording: Recording, channels: Collection[str]) -> Recording:
    """As if only these electrodes had been on the head. Empty is all."""
    if not channels:
        return recording
    wanted = {(standard_name(name) or name).casefold() for name in channels}
    kept = {
        index
        for name, found in eeg_signals(recording).items()
        if name.casefold() in wanted
        for index in found
    }
    signals = (
        replace(signal, kind="other") if signal.kind == "eeg" and index not in kept else signal
        for index, signal in enumerate(recording.signals)
    )
    return replace(recording, signals=tuple(signals))


def find_signals(recording: Recording, channels: Sequence[str]) -> dict[str, list[int]]:
    """For those of `channels` that the recording has, their indices among its signals."""
    # A model may know a channel by its label, although its position has since given it a name.
    labelled = {
        s.label.casefold(): [i] for i, s in enumerate(recording.signals) if s.kind == "eeg" and s.name
    }
    available = {label: found for label, found in labelled.items() if not standard_name(label)}
    available |= {s.label.casefold(): [i] for i, s in enumerate(recording.signals) if s.kind == "eog"}
    available |= {name.casefold(): indices for name, indices in eeg_signals(recording).items()}
    return {name: available[name.casefold()] for name in channels if name.casefold() in available}


def decode(recording: Recording, channels: Sequence[str]) -> Decoded:
    """A row for each of `channels`, of zeros for one that is absent."""
    found = find_signals(recording, channels)
    signals = {name: recording.signals[indices[0]] for name, indices in found.items()}
    reference = labelled_reference(signals) if len(found) < len(channels) else None
    samples, rate, warnings = read_at_one_rate(recording, [found.get(name, [None])[0] for name in channels])
    state = survey(samples)
    unitless = np.array([name in found and microvolts_in(signals[name].unit) is None for name in channels])
    warnings += _assume_unit(samples, state.deviation, unitless & (state.deviation > 0), channels)
    alive = find_alive(state.deviation)
    if not alive.all() and not reference and (reference := apparent_reference(samples, channels, alive)):
        fault = "flat" if reference in found else "missing"
        warnings.append(
            f"{reference} is {fault}, and was taken as zero: the other channels show it to be the reference."
        )
    if repeated := [name for name, indices in found.items() if len(indices) > 1]:
        warnings.append(f"More than one signal is named {listed(repeated)}; the first was used.")
    return Decoded(samples, rate, state, alive, reference, tuple(warnings))


def pick_channels(recording: Recording, channels: Sequence[str]) -> Picked:
    """Decode `channels` alone. One that is missing or flat is rebuilt from the others among them."""
    found = find_signals(recording, channels)
    reference = labelled_reference({name: recording.signals[indices[0]] for name, indices in found.items()})
    absent = [name for name in channels if name not in found and name != reference]
    check_enough(recording, channels, absent, [])

    decoded = decode(recording, channels)
    samples, state, alive, warnings = decoded.samples, decoded.state, decoded.alive, list(decoded.warnings)
    absent = [name for name in absent if name != decoded.reference]
    flat = [name for name in compress(channels, ~alive) if name in found and name != decoded.reference]
    check_enough(recording, channels, absent, flat)

    lost = np.array([name in absent or name in flat for name in channels])
    if lost.any():
        _interpolate(samples, channels, lost)
        warnings.append(f"Some channels were interpolated from their neighbours: {_faults(absent, flat)}.")
    if bad := [
        name for name, indices in found.items() if recording.signals[indices[0]].bad and name not in flat
    ]:
        warnings.append(f"Marked as bad, and used all the same: {listed(bad)}.")
    warnings += sample_warnings(channels, state, alive, decoded.rate)
    electrodes = tuple(compress(channels, ~lost))
    quality = Quality(
        amplitude_uv=float(np.median(state.deviation[alive])),
        interpolated=list(compress(channels, lost)),
        clipped=list(compress(channels, state.clipped & alive)),
        electrodes=list(electrodes),
        coverage=coverage(electrodes),
    )
    return Picked(
        split_segments(samples, decoded.rate, recording.segments), decoded.rate, tuple(warnings), quality
    )


def eeg_signals(recording: Recording) -> dict[str, list[int]]:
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


@lru_cache(maxsize=4096)
def _canonical(name: str) -> tuple[int, list[int], str]:
    if has_position(name) or is_bipolar(name):
        return name.count("-"), [_ranks().get(part, -1) for part in name.split("-")], name
    return 2, [], re.sub(r"\d+", lambda digits: digits[0].zfill(8), name.casefold()) + name


def _faults(absent: Sequence[str], flat: Sequence[str]) -> str:
    groups = ((absent, "missing"), (flat, "flat"))
    return " and ".join(f"{listed(names, 64)} ({fault})" for names, fault in groups if names)


def check_enough(recording: Recording, channels: Sequence[str], absent: list[str], flat: list[str]) -> None:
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
        remedy = (
            f"it has {has}; name numbered channels with {option('cap', 'C3,Cz,C4')} or "
            f"{option('channel_map', {'#1': 'C3'})}, or use a model that reads any cap, such as builtin:left-right"
        )
    message = (
        f"{recording.name} lacks channels that the model needs: {_faults(absent, flat) or 'EEG'}; {remedy}"
    )
    raise RolandicError("missing_channels", message)


def _assume_unit(
    samples: NDArray[np.float32],
    deviation: NDArray[np.float64],
    rows: NDArray[np.bool_],
    names: Sequence[str],
) -> list[str]:
    """Rescale in place the rows that have no unit, and say so."""
    if not rows.any():
        return []
    unit, scale = guess_unit(float(np.median(deviation[rows])))
    samples[rows] *= scale
    deviation[rows] *= scale
    return [f"The unit is missing or unknown for {listed(compress(names, rows))}; {unit} was assumed."]


def _interpolate(samples: NDArray[np.float32], channels: Sequence[str], lost: NDArray[np.bool_]) -> None:
    sources = ~lost & np.array([has_position(name) for name in channels])
    weights = np.zeros((np.count_nonzero(lost), len(channels)), np.float32)
    weights[:, sources] = spline_weights(tuple(compress(channels, sources)), tuple(compress(channels, lost)))
    samples[lost] = weights @ samples
