"""A finished recording, played through the cutter as if it were live."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from rolandic.live.cutter import Cut, Cutter, Outcome
from rolandic.recipe import Recipe
from rolandic.recordings.channels.rates import split_segments
from rolandic.recordings.cues.classes import Cue
from rolandic.recordings.recording import Recording
from rolandic.results import Quality, SkippedTrial


class CausalRun:
    """Iterate over it, once, for the trials at `cues` or the windows at each `step`. Then read what it found."""

    def __init__(
        self, recipe: Recipe, recording: Recording, cues: Iterable[Cue] = (), step: float | None = None
    ) -> None:
        self._recording, self._cutter = recording, Cutter(recipe, recording, step)
        self.span_seconds = self._cutter.span_seconds
        self.skipped: list[SkippedTrial] = []
        for cue in cues:
            self._cutter.cue(cue)

    def __iter__(self) -> Iterator[Cut]:
        for outcome in self._outcomes():
            if isinstance(outcome, Cut):
                yield outcome
            else:
                self.skipped.append(outcome)

    @property
    def quality(self) -> Quality | None:
        return self._cutter.findings.quality

    @property
    def warnings(self) -> list[str]:
        return list(self._cutter.findings.warnings())

    def _outcomes(self) -> Iterator[Outcome]:
        recording, electrodes = self._recording, self._cutter.electrodes
        signals = read_held(recording, electrodes.indices, electrodes.rate)
        for number, (segment, samples) in enumerate(zip(recording.segments, signals, strict=True)):
            if number or segment.start:
                self._cutter.resume(segment.start)
            yield from self._cutter.feed(samples)
        yield from self._cutter.finish()


def read_held(recording: Recording, indices: Sequence[int], rate: float) -> list[NDArray[np.float32]]:
    """Each segment as (indices, samples) at `rate`. A slower signal repeats its samples: resampling looks ahead."""
    rates = np.array([recording.signals[index].rate for index in indices])
    if (rates == rate).all():
        return split_segments(recording.read(indices), rate, recording.segments)
    lengths = (round(segment.seconds * rate) for segment in recording.segments)
    segments = [np.zeros((len(indices), length), np.float32) for length in lengths]
    for own in set(rates.tolist()):
        values = recording.read(np.array(indices)[rates == own].tolist())
        for part, segment in zip(split_segments(values, own, recording.segments), segments, strict=True):
            latest = (np.arange(segment.shape[1]) * own / rate).astype(np.intp)
            segment[rates == own] = part.take(latest, axis=1, mode="clip") if part.size else 0
    return segments
