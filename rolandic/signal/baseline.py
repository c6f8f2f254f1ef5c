"""Baseline correction: each trial less its channels' means just before the cue."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.cues.classes import Cue
from rolandic.signal.trials import Continuous


def baseline_samples(seconds: float, offset: float, rate: float, grain: int) -> tuple[int, int]:
    """A baseline's length, and the count from its start to that of a trial `offset` seconds after its cue.

    It ends at the cue, or at the trial's start where that comes first.
    """
    if not seconds:
        return 0, 0
    length = max(round(seconds * rate / grain), 1)
    return grain * length, grain * (length + round(max(offset, 0) * rate / grain))


@dataclass(frozen=True)
class Baselined(Continuous):
    """`offset` and `samples` take in the baseline too, so that a cue without one is skipped like any other."""

    baseline: int  # samples, at the start of the span
    lead: int  # samples from the start of the span to the trial

    @classmethod
    def of(cls, plain: Continuous, seconds: float) -> Self:
        baseline, lead = baseline_samples(seconds, plain.offset, plain.rate, plain.grain)
        span = replace(plain, offset=plain.offset - lead / plain.rate, samples=plain.samples + lead)
        return cls(**vars(span), baseline=baseline, lead=lead)

    def cut(self, cues: Sequence[Cue]) -> NDArray[np.float32]:
        spans = super().cut(cues)
        return np.asarray(spans[..., self.lead :] - spans[..., : self.baseline].mean(axis=-1, keepdims=True))
