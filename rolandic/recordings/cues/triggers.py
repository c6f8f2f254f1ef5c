"""Events from a trigger channel."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.files import limits
from rolandic.recordings.files.names import listed
from rolandic.recordings.recording import Event, Recording, Segment, Signal

_FINE_GAIN = 0.02  # finer than BioSemi's 1/32, so that landing on whole numbers is no accident


def with_triggers(
    recording: Recording,
    signal: Signal,
    pieces: Iterable[NDArray[np.generic]],
    gain: float = 1.0,
    shift: float = 0.0,
    mask: int | None = None,
) -> Recording:
    """Add an event for each run of a code other than zero. `pieces` are the channel's stored values."""
    runs = _runs(pieces)
    if runs is None:
        warning = f"The trigger channel {listed([signal.label])} changes too often to hold cues."
        return replace(recording, warnings=(*recording.warnings, warning))
    edges, levels = runs
    codes = _codes(levels, np.diff(edges), gain, shift, mask)
    changed = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]])
    edges, codes = np.r_[edges[changed], edges[-1]], codes[changed]
    marked = codes != 0
    marked[0] &= not marked.all()  # a line that never rests at zero starts at its resting level
    onsets = _times(edges[:-1][marked], signal.rate, recording.segments)
    durations = np.diff(edges)[marked] / signal.rate
    texts = map(str, codes[marked].tolist())
    events = map(Event, onsets.tolist(), durations.tolist(), texts, repeat(signal.label))
    limits.check_events(len(recording.events) + len(onsets))
    return replace(recording, events=(*recording.events, *events))


def _runs(pieces: Iterable[NDArray[np.generic]]) -> tuple[NDArray[np.int64], NDArray[np.float64]] | None:
    """(runs + 1,) edges in samples and (runs,) levels. None for a line that is noise."""
    starts, levels = [], []
    seen, count, last = 0, 0, np.nan
    for piece in pieces:
        values = np.clip(np.nan_to_num(piece.astype(np.float64)), -(2.0**52), 2.0**52)
        changes = np.flatnonzero(np.diff(values, prepend=last) != 0)
        starts.append(changes + seen)
        levels.append(values[changes])
        seen, count, last = seen + len(values), count + len(changes), values[-1]
        if count > limits.MAX_EVENTS:
            return None
    if count > max(100, seen / 4):
        return None
    return np.concatenate([*starts, [seen]]), np.concatenate(levels)


def _codes(
    levels: NDArray[np.float64], lengths: NDArray[np.int64], gain: float, shift: float, mask: int | None
) -> NDArray[np.int64]:
    """The stored values are the codes, unless the writer plainly stretched the codes over its range."""
    physical = np.clip(levels * gain + shift, -(2.0**52), 2.0**52)
    whole, resting = np.rint(physical), np.argmax(lengths)
    stretched = (
        np.abs(physical - whole).max() <= abs(gain)
        and len(np.unique(whole)) == len(np.unique(levels))
        and (abs(gain) < _FINE_GAIN or (whole[resting] == 0 and levels[resting] != 0))
    )
    codes = np.rint(whole if stretched else levels).astype(np.int64)
    return codes if mask is None else codes & mask


def _times(samples: NDArray[np.int64], rate: float, segments: Sequence[Segment]) -> NDArray[np.float64]:
    """Samples of the segments end to end, to seconds with the gaps included."""
    firsts = np.cumsum([0] + [round(segment.seconds * rate) for segment in segments[:-1]])
    inside = np.searchsorted(firsts, samples, side="right") - 1
    starts = np.array([segment.start for segment in segments])
    times: NDArray[np.float64] = starts[inside] + (samples - firsts[inside]) / rate
    return times
