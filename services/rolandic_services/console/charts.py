"""Where the marks of a chart go. Positions are percentages, so that a chart fills any width while its text
keeps its size. The templates draw them as inline SVG, which follows the theme.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, floor, log10
from typing import Any

from rolandic.resources import Tally
from rolandic.results import Result, Trial

MAX_MARKS = 400  # sliding windows and epochs can run to tens of thousands
STRIP_MARKS = 120  # where a page has a timeline for each of many files
Tick = tuple[float, str]


@dataclass(frozen=True)
class Bar:
    x: float
    width: float
    confidence: float
    trial: Trial

    @property
    def note(self) -> str:
        trial = self.trial
        truth = f"; truth: {trial.truth}" if trial.truth else ""
        return f"{trial.onset:,.1f} s: {trial.label or 'no label'}, {self.confidence:.0%}{truth}".replace(
            "_", " "
        )


@dataclass(frozen=True)
class Timeline:
    bars: list[Bar]
    skipped: list[tuple[float, str]]
    ticks: list[Tick]
    stride: int  # one trial in so many is drawn


@dataclass(frozen=True)
class Point:
    x: float
    y: float  # from the top
    note: str = ""


@dataclass(frozen=True)
class Plot:
    lines: dict[str, list[Point]]
    x_ticks: list[Tick]
    y_ticks: list[Tick]


def colours(classes: Sequence[str]) -> Mapping[str | None, str]:
    """The CSS class for each of the model's classes, and a grey one for any other."""
    return defaultdict(lambda: "none", {name: f"c{index % 8}" for index, name in enumerate(classes)})


def timeline(result: Result, most: int = MAX_MARKS) -> Timeline:
    stride = _stride(len(result.trials), most)
    trials = sorted(result.trials, key=lambda trial: trial.onset)[::stride]
    end = max([1, *(t.onset + t.duration for t in trials), *(s.onset + 1 for s in result.skipped)])
    bars = []
    gaps = [later.onset - trial.onset for trial, later in pairwise(trials)] or [end]
    for trial, gap in zip(trials, [*gaps, gaps[-1]], strict=False):
        # Sliding windows overlap, and a cue may have no duration.
        width = max(100 * min(trial.duration or 1, gap or end) / end, 0.2)
        confidence = max(trial.probabilities.values())
        bars.append(Bar(_along(trial.onset, 0, end), round(width, 2), confidence, trial))
    skipped = [(_along(one.onset, 0, end), one.reason) for one in result.skipped[:most]]
    ticks = [(_along(second, 0, end), f"{second:g} s") for second in _round_values(0, end) if second <= end]
    return Timeline(bars, skipped, ticks, stride)


def accuracy_plot(labels: Sequence[object], tallies: Sequence[Tally]) -> Plot:
    """Evenly spaced in their order, on a scale from 0 to 100%."""
    shares = [(label, tally.accuracy or 0) for label, tally in zip(labels, tallies, strict=True)]
    margin = (len(shares) - 1) / 25 or 1
    points = [
        Point(_along(index, -margin, len(shares) - 1 + margin), _along(share, 1, 0), f"{label}: {share:.1%}")
        for index, (label, share) in enumerate(shares)
    ]
    y_ticks = [(_along(share, 1, 0), f"{share:.0%}") for share in (0, 0.25, 0.5, 0.75, 1)]
    return Plot({"accuracy": points}, [], y_ticks)


def loss_plot(epochs: Sequence[Mapping[str, Any]]) -> Plot | None:
    """From the rows of a learning curve, in which a loss that was not finite is None."""
    rows = epochs[:: _stride(len(epochs))]
    curves = {
        side: [
            (row["epoch"], row[column])
            for row in rows
            if row.get(column := f"{side}_loss") is not None and row.get("epoch") is not None
        ]
        for side in ("training", "validation")
    }
    if not (points := [point for curve in curves.values() for point in curve]):
        return None
    numbers, losses = zip(*points, strict=True)
    first, last = min(numbers), max(*numbers, min(numbers) + 1)
    levels = _round_values(min(losses), max(*losses, min(losses) * 1.01 + 0.01))
    top, bottom = levels[-1], levels[0]
    marked = [epoch for epoch in _round_values(first, last) if first <= epoch <= last and epoch % 1 == 0]
    return Plot(
        {
            side: [Point(_along(epoch, first, last), _along(loss, top, bottom)) for epoch, loss in curve]
            for side, curve in curves.items()
        },
        [(_along(epoch, first, last), f"{epoch:g}") for epoch in marked],
        [(_along(level, top, bottom), f"{level:.3g}") for level in levels],
    )


def _stride(count: int, most: int = MAX_MARKS) -> int:
    return max(1, ceil(count / most))


def _along(value: float, start: float, end: float) -> float:
    return round(100 * (value - start) / (end - start), 2)


def _round_values(low: float, high: float) -> list[float]:
    """About five multiples of 1, 2 or 5 times a power of ten, which enclose the range."""
    rough = (high - low) / 5
    power = 10.0 ** floor(log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [round(step * index, 10) for index in range(floor(low / step), ceil(high / step) + 1)]
