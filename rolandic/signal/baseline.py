"""Baseline correction: each trial less its channels' means just before the cue."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.cues.classes import Cue
from rolandic.signal.trials import Continuous


@dataclass(frozen=True)
class Baselined(Continuous):
    """`offset` and `samples` take in the baseline too, so that a cue without one is skipped like any other."""

    baseline: int  # samples, at the start of the span
    lead: int  # samples from the start of the span to the trial

    @classmethod
    def of(cls, plain: Continuous, seconds: float) -> Self:
        """The baseline ends at the cue, or at the trial's start where that comes first."""
        baseline = max(round(seconds * plain.rate), 1)
        lead = baseline + round(max(plain.offset, 0) * plain.rate)
        span = replace(plain, offset=plain.offset - lead / plain.rate, samples=plain.samples + lead)
        return cls(**vars(span), baseline=baseline, lead=lead)

    def cut(self, cues: Sequence[Cue]) -> NDArray[np.float32]:
        spans = super().cut(cues)
        return np.asarray(spans[..., self.lead :] - spans[..., : self.baseline].mean(axis=-1, keepdims=True))
