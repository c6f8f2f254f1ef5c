"""Where the lines and cues of a stretch of signal go, in percent of the drawing's width and height."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor, log10

import numpy as np

from rolandic.results import Trial
from rolandic_services.lab.previews import Stretch

MOST_EVENTS = 60
_LABEL_WIDTH = 5  # percent


@dataclass(frozen=True)
class Traces:
    lines: list[tuple[str, float, str]]  # a channel, its baseline, and the points of its polyline
    events: list[tuple[float, str]]  # one that follows closely has its text in the label of the one before
    trials: list[tuple[float, float, str | None]]  # from, width, true class
    ticks: list[tuple[float, str]]
    spacing_uv: float  # from one baseline to the next


def traces(stretch: Stretch, trials: Sequence[Trial]) -> Traces:
    def along(second: float) -> float:
        return round(min(max(100 * (second - stretch.start) / stretch.seconds, 0), 100), 2)

    rows, count = stretch.microvolts.shape
    spacing, row_height = _round_up(5 * float(np.median(stretch.microvolts.std(axis=1)))), 100 / rows
    xs = np.linspace(0, 100, count, endpoint=False)
    lines = []
    for row, (name, values) in enumerate(zip(stretch.channels, stretch.microvolts, strict=True)):
        baseline = (row + 0.5) * row_height
        ys = baseline - np.clip(values / spacing, -1, 1) * row_height  # an artefact must not hide the rest
        lines.append((name, baseline, " ".join(f"{x:.2f},{y:.1f}" for x, y in zip(xs, ys, strict=True))))
    end = stretch.start + stretch.seconds
    spans = [(along(t.onset), along(t.onset + t.duration), t.truth) for t in trials if t.truth]
    return Traces(
        lines=lines,
        events=_labelled([(along(event.onset), event.text) for event in stretch.events[:MOST_EVENTS]]),
        trials=[(left, round(right - left, 2), truth) for left, right, truth in spans if right > left],
        ticks=[(along(second), f"{second} s") for second in range(ceil(stretch.start), ceil(end), 2)],
        spacing_uv=spacing,
    )


def _labelled(events: Sequence[tuple[float, str]]) -> list[tuple[float, str]]:
    marks, first = list(events), 0
    for index, (x, text) in enumerate(events[1:], 1):
        start, label = marks[first]
        if x - start < _LABEL_WIDTH:
            marks[first], marks[index] = (start, f"{label}, {text}"), (x, "")
        else:
            first = index
    return marks


def _round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    if value <= 0:
        return 1
    power = 10.0 ** floor(log10(value))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= value)
