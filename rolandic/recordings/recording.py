"""A recording as every format is presented: a header and events, with samples decoded on demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Segment:
    """A stretch with no gap in it."""

    start: float  # seconds from the first sample, gaps included
    seconds: float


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

    @property
    def seconds(self) -> float:
        return sum(segment.seconds for segment in self.segments)
