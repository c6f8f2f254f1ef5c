"""From the timestamps of an amplifier and of markers to the decoder's clock, which counts samples.

A marker is placed among the samples that were stamped around it, so an error in the nominal rate never adds up.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

GAP_SECONDS = 0.5  # wireless amplifiers stall for less than this without losing a sample
DOUBTFUL_SECONDS = 1.0  # a marker's stamp that is further than this from its arrival gets a warning
FOREIGN_SECONDS = 5.0  # and further than this, it comes from another clock
_KEPT_SECONDS = 60.0
_MEASURED_SECONDS = 20.0
_PACE_SECONDS = 3.0


@dataclass(frozen=True)
class Run:
    """Samples with no gap among them."""

    part: slice  # of the chunk
    gap: float  # seconds that are missing before them
    start: float  # seconds on the decoder's clock


class Timeline:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._start, self._count = 0.0, 0  # of the present run
        self._stamps: deque[NDArray[np.float64]] = deque()
        self._times: deque[NDArray[np.float64]] = deque()
        self._leads: deque[tuple[float, float]] = deque()  # a chunk's arrival, and its last stamp less that
        self._marker_offset = 0.0

    @property
    def seconds(self) -> float:
        return self._start + self._count / self._rate

    @property
    def true_rate(self) -> float | None:
        """Samples a second by their stamps, lately. None until there are enough."""
        seconds = self._stamps[-1][-1] - self._stamps[0][0] if self._stamps else 0.0
        if seconds < _MEASURED_SECONDS:
            return None
        return float(self._rate * (self._times[-1][-1] - self._times[0][0]) / seconds)

    def add(self, stamps: NDArray[np.float64], arrival: float) -> list[Run]:
        """Take in a chunk's timestamps. `arrival` is this computer's time."""
        previous = self._stamps[-1][-1] if self._stamps else stamps[0]
        jumps = np.diff(stamps, prepend=previous) - 1 / self._rate
        edges = sorted({0, *np.flatnonzero(np.abs(jumps) > GAP_SECONDS).tolist(), len(stamps)})
        self._leads.append((arrival, stamps[-1] - arrival))
        while self._leads[0][0] < arrival - _PACE_SECONDS:
            self._leads.popleft()
        parts = map(slice, edges, edges[1:])
        return [self._extend(stamps[part], part, float(jumps[part.start])) for part in parts]

    def _extend(self, stamps: NDArray[np.float64], part: slice, jump: float) -> Run:
        gap = 0.0
        if abs(jump) > GAP_SECONDS:
            gap = max(jump, 2 * GAP_SECONDS) if jump < 0 else jump
            self._start, self._count = self.seconds + gap, 0
        if jump < -GAP_SECONDS:  # the amplifier's clock was reset, so its earlier stamps mean nothing now
            self._stamps.clear()
            self._times.clear()
        run = Run(part, gap, self.seconds)
        self._stamps.append(stamps)
        self._times.append(run.start + np.arange(len(stamps)) / self._rate)
        self._count += len(stamps)
        while self._times[0][-1] < run.start - _KEPT_SECONDS:
            self._stamps.popleft()
            self._times.popleft()
        return run

    def disagreement(self, stamp: float, arrival: float) -> float:
        """Seconds by which a marker's stamp runs ahead of those of the samples that arrived with it.

        It is zero unless the samples come in real time: a backlog says nothing of clocks.
        """
        if not self._leads or self._leads[-1][0] - self._leads[0][0] < 1 or arrival > self._leads[-1][0] + 1:
            return 0.0
        arrivals, leads = np.array(self._leads).T
        ahead = float(stamp - arrival - leads.max())
        unread = -np.diff(arrivals).max() < ahead < 0  # it may have waited while this program was busy
        return 0.0 if unread or np.ptp(leads) > 2 * GAP_SECONDS else ahead

    def on_samples_clock(self, stamp: float, arrival: float) -> float:
        """A marker's stamp, less the offset of a clock that LSL does not know of."""
        if abs(error := self.disagreement(stamp - self._marker_offset, arrival)) > FOREIGN_SECONDS:
            self._marker_offset += error
        return stamp - self._marker_offset

    def place(self, stamp: float) -> float | None:
        """A stamp's time on the decoder's clock. None until the samples have reached it."""
        if not self._stamps or stamp > self._stamps[-1][-1]:
            return None
        stamps, times = np.maximum.accumulate(np.concatenate(self._stamps)), np.concatenate(self._times)
        return float(np.interp(stamp, stamps, times) + min(stamp - stamps[0], 0))
