"""Cutting trials out of a filtered recording. No trial spans a gap."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.cues.classes import Cue
from rolandic.results import Quality, SkippedTrial


@dataclass(frozen=True)
class Stretch:
    """One segment of a recording, after the recipe."""

    start: float  # seconds
    signal: NDArray[np.float32]  # (bands, channels, samples)
    flat: NDArray[np.bool_]  # (samples,): true where no channel of the file moves


@dataclass(frozen=True)
class Continuous:
    """A recording after the recipe, ready to be cut."""

    stretches: tuple[Stretch, ...]
    rate: float
    offset: float  # seconds from a cue to its trial's first sample
    samples: int  # in a trial
    quality: Quality
    warnings: tuple[str, ...]
    alignment: NDArray[np.float32] | None  # the filters that were applied: (bands, channels, electrodes)
    grain: int  # samples to an instant; a trial starts at an instant's first

    def usable(self, cues: Sequence[Cue]) -> tuple[list[Cue], list[SkippedTrial]]:
        """The cues that have a whole trial, and the reason for each of the others."""
        kept, skipped = [], []
        for cue in cues:
            if reason := self._obstacle(cue):
                skipped.append(SkippedTrial(onset=cue.onset, reason=reason))
            else:
                kept.append(cue)
        return kept, skipped

    def cut(self, cues: Sequence[Cue]) -> NDArray[np.float32]:
        """Usable cues -> (trials, bands, channels, samples)."""
        places = (self._locate(cue) for cue in cues)
        return np.stack([stretch.signal[..., first : first + self.samples] for stretch, first in places])

    def sliding_cues(self, step: float) -> list[Cue]:
        """Cues of unknown class whose trials start every `step` seconds of each stretch."""
        cues = []
        for stretch in self.stretches:
            room = (stretch.signal.shape[-1] - self.samples) / self.rate
            for start in np.arange(0, room + 1e-9, step):
                cues.append(Cue(stretch.start + float(start) - self.offset, 0.0, None))  # noqa: PERF401
        return cues

    def _locate(self, cue: Cue) -> tuple[Stretch, int]:
        start = cue.onset + self.offset
        index = bisect_right(self.stretches, start + 0.5 / self.rate, key=lambda stretch: stretch.start)
        stretch = self.stretches[max(index - 1, 0)]
        # Cues often fall half-way between two samples, where a rounding error must not pick the side.
        return stretch, self.grain * math.floor((start - stretch.start) * self.rate / self.grain + 0.499)

    def _obstacle(self, cue: Cue) -> str | None:
        if cue.rejected:
            return "the file marks this trial as rejected"
        stretch, first = self._locate(cue)
        if first < 0:
            return "the trial starts before the recording"
        if cue.onset + self.offset + (self.samples - 1.5) / self.rate > cue.until:
            return "the trial runs into a gap in the recording"
        if first + self.samples > stretch.signal.shape[-1]:
            if stretch is self.stretches[-1]:
                return "the recording ends before the trial does"
            return "the trial runs into a gap in the recording"
        if 2 * np.count_nonzero(stretch.flat[first : first + self.samples]) > self.samples:
            return "the signal is flat for most of the trial"
        return None
