"""A recording as every format is presented: a header and events, with samples decoded on demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Signal:
    label: str  # as in the file
    name: str | None  # the standard name, such as "C3"
    kind: str  # "eeg", "eog", "ecg", "emg", "trigger" or "other"
    rate: float  # Hz
    unit: str  # as in the file
    position: tuple[float, float, float] | None = None  # x right, y front, z up, in any unit
    bad: bool = False  # marked so by whoever made the recording


@dataclass(frozen=True)
class Event:
    onset: float  # seconds from the first sample, gaps included
    duration: float  # seconds
    text: str
    channel: str | None = None  # the label of the trigger channel that gave it
    aliases: tuple[str, ...] = ()  # other texts that it answers to, such as the code beside its name


@dataclass(frozen=True)
class Segment:
    """A stretch with no gap in it."""

    start: float  # seconds from the first sample, gaps included
    seconds: float


class Stored(NamedTuple):
    """A signal as the file stores it. A value times `gain`, plus `shift`, is in the signal's unit."""

    values: NDArray[np.float64]  # (samples,)
    gain: float = 1.0
    shift: float = 0.0


@dataclass(frozen=True)
class Recording:
    name: str  # the file's name, as its user knows it
    subject: str | None  # from the name, never from the header
    format: str
    signals: tuple[Signal, ...]
    events: tuple[Event, ...]
    segments: tuple[Segment, ...]
    warnings: tuple[str, ...]
    # Indices of signals that share a rate -> (signals, samples) in µV, the segments end to end.
    # A missing sample is NaN. A signal with no unit of voltage keeps its own.
    read: Callable[[Sequence[int]], NDArray[np.float32]]
    # For trials that are already cut, one in each segment: seconds from a segment's start to its time zero.
    epoch_zero: float | None = None
    # A signal's index -> its stored values, in the formats whose calibration would spoil a trigger's codes.
    stored: Callable[[int], Stored] | None = None

    @property
    def seconds(self) -> float:
        return sum(segment.seconds for segment in self.segments)
