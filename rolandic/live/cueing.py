"""From markers, as they come, to cues: by the same words and the same map as a file's events."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.cues.classes import Cue, find_cues
from rolandic.recordings.recording import Event, Recording

SETTLING_SECONDS = 0.1  # for the other markers of the same moment
REPEAT_SECONDS = 4.5  # a marker that is sent twice in a trial comes again within this
_CONTEXT = 64  # markers; an earlier one may reject a trial, or make a later one its echo
_SAME_MOMENT = 0.05


def cues_among(events: Sequence[Event], classes: Sequence[str], options: ReadOptions) -> list[Cue]:
    marked = Recording("", None, "stream", (), tuple(events), (), (), lambda _: np.empty((0, 0), np.float32))
    try:
        return find_cues(marked, classes, options.event_map)
    except RolandicError:
        return []


class Cueing:
    def __init__(self, classes: Sequence[str], options: ReadOptions) -> None:
        self._classes, self._options = classes, options
        self._events: deque[Event] = deque(maxlen=_CONTEXT)
        self._fresh: list[float] = []  # onsets of markers that have not been looked at
        self._seen: deque[Cue] = deque(maxlen=_CONTEXT)
        self._held: Cue | None = None  # until it is clear that no repeat will replace it

    def add(self, text: str, onset: float) -> None:
        self._events.append(Event(onset, 0.0, text))
        self._fresh.append(onset)

    def due(self, now: float) -> list[Cue]:
        """The cues that are certain by `now`, each once."""
        due = []
        if ripe := {onset for onset in self._fresh if onset <= now - SETTLING_SECONDS}:
            self._fresh = [onset for onset in self._fresh if onset not in ripe]
            for cue in cues_among(self._events, self._classes, self._options):
                if cue.onset in ripe and all(abs(cue.onset - old.onset) > _SAME_MOMENT for old in self._seen):
                    due += self._chosen(cue)
                    self._seen.append(cue)
        if self._held and self._held.onset < now - REPEAT_SECONDS - SETTLING_SECONDS:
            due, self._held = [*due, self._held], None
        return due

    def _chosen(self, cue: Cue) -> list[Cue]:
        before = self._seen[-1] if self._seen else None
        repeats = before and before.label == cue.label and cue.onset - before.onset < REPEAT_SECONDS
        if self._options.repeats == "last":
            held, self._held = self._held, None if repeats else cue
            return [cue] if repeats else [held] if held else []
        return [] if repeats and self._options.repeats == "first" else [cue]
