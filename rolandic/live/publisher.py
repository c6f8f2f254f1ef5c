"""A session's answers as LSL streams, for a game or a stimulus program."""

from collections.abc import Sequence

import numpy as np

from rolandic.live.lsl import Channel, Outlet, now
from rolandic.live.session import Answer
from rolandic.results import Trial

NO_DECISION = "none"


class Publisher:
    """`NAME predictions` has the probabilities at each step. `NAME decisions` has a class, or `none`."""

    def __init__(self, name: str, classes: Sequence[str], step: float) -> None:
        channels = [Channel(label, "probability") for label in classes]
        self._probabilities = Outlet(f"{name} predictions", "Predictions", channels, 1 / step, text=False)
        self._decisions = Outlet(f"{name} decisions", "Decisions", [Channel("decision")], 0, text=True)
        self._standing: str | None = None  # the continuous decision that readers were last told

    def publish(self, answer: Answer, *, cued: bool) -> None:
        """With cues, each trial gives a decision. Without, one is sent whenever it changes."""
        if answer.kind == "trial":
            self._decide(answer.label)
            return
        if isinstance(window := answer.outcome, Trial):
            self._probabilities.push(np.array([list(window.probabilities.values())], np.float32), [now()])
        self.stand_by(None if cued else answer.label)

    def stand_by(self, label: str | None) -> None:
        if label != self._standing:
            self._standing = label
            self._decide(label)

    def _decide(self, label: str | None) -> None:
        self._decisions.push([[label or NO_DECISION]], [now()])
