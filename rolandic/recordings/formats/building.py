"""What the formats share in making a Recording. Its signals are named, and its triggers read, afterwards."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rolandic.errors import RolandicError
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.files import limits
from rolandic.recordings.formats.records import bad_header
from rolandic.recordings.recording import Event, Recording, Segment, Signal

Read = Callable[[Sequence[int]], NDArray[np.float32]]

_KINDS = {
    **{kind: kind for kind in ("eeg", "eog", "ecg", "emg")},
    **dict.fromkeys(("stim", "trig", "trigger", "marker", "markers"), "trigger"),
    **dict.fromkeys(("veog", "heog"), "eog"),
    "ekg": "ecg",
    **dict.fromkeys(
        ("misc", "aux", "acc", "accel", "gsr", "resp", "temp", "ppg", "audio", "sysclock"), "other"
    ),
}


def kind_of(stated: str, default: str = "eeg") -> str:
    """A channel's type as MNE, EEGLAB, XDF and BIDS state it."""
    return _KINDS.get(stated.strip().lower(), default)


def numbered(index: int) -> str:
    """The label of a channel that has none, which a cap then names."""
    return f"Ch{index + 1}"


def position_of(x: float | None, y: float | None, z: float | None) -> tuple[float, float, float] | None:
    """Files write an unknown place as zeros, or as NaN."""
    if x is None or y is None or z is None or not 0 < abs(x) + abs(y) + abs(z) < 1e9:
        return None
    return float(x), float(y), float(z)


def checked_rate(rate: float | None) -> float:
    if rate is None or not 1e-6 < rate <= limits.MAX_RATE:
        raise bad_header("sampling rate")
    return float(rate)


def from_memory(samples: ArrayLike, signals: Sequence[Signal]) -> Read:
    """For (signals, samples) in the signals' own units."""
    rows = np.asarray(samples)

    def read(indices: Sequence[int]) -> NDArray[np.float32]:
        out = np.empty((len(indices), rows.shape[1]), np.float32)
        with np.errstate(all="ignore"):
            for row, index in zip(out, indices, strict=True):
                row[:] = rows[index] * (microvolts_in(signals[index].unit) or 1.0)
        return out

    return read


def continuous(
    format_name: str,
    signals: Sequence[Signal],
    length: int,
    read: Read,
    events: Iterable[Event] = (),
    warnings: Iterable[str] = (),
) -> Recording:
    """Signals of one rate, with `length` samples each."""
    limits.check_channels(len(signals))
    if not signals:
        raise RolandicError("no_signals", "it holds no signals; export it again")
    if length < 1:
        raise RolandicError("truncated_file", "it ends before its first sample; copy the file again")
    segments = (Segment(0.0, length / checked_rate(signals[0].rate)),)
    return Recording("", None, format_name, tuple(signals), tuple(events), segments, tuple(warnings), read)


def as_epochs(joined: Recording, count: int, zero: float, names: Sequence[tuple[str, ...]] = ()) -> Recording:
    """Split `count` epochs that lie end to end. `zero` is seconds from the start of each to its time zero.

    `names` holds the text and aliases of each epoch's event at time zero, where `joined` lacks those events.
    """
    limits.check_segments(count - 1)
    seconds = joined.seconds / count
    if not -60 <= zero < seconds:
        message = (
            f"its epochs last {seconds:g} s, from {-zero:g} s after their time zero, so they hold no trial; "
            "cut them around the cue"
        )
        raise RolandicError("no_trials", message)
    lead = max(-zero, 0.0)  # room for a cue that comes before its epoch's first sample
    segments = tuple(Segment(lead + index * (lead + seconds), seconds) for index in range(count))

    def shifted(event: Event) -> Event:
        index = min(max(int(event.onset / seconds + 1e-6), 0), count - 1)
        return replace(event, onset=round(event.onset + lead * (index + 1), 6))

    cues = (
        Event(round(segment.start + zero, 6), 0.0, named[0], aliases=named[1:])
        for segment, named in zip(segments, names, strict=False)
        if named
    )
    events = (*map(shifted, joined.events), *cues)
    return replace(
        joined, format=f"{joined.format} epochs", segments=segments, events=events, epoch_zero=zero
    )
