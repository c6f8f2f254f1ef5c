"""From the time stamps of a stream's samples to its true rate, its dropouts and the places of its markers.

A sample is stamped when it reaches the computer, so stamps come late, in bursts, and then catch up. Only a delay
that is never made up means that samples were lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.files import limits
from rolandic.recordings.recording import Segment

SHORTEST_DROPOUT = 0.06  # seconds; a smaller loss hardly moves a trial's band power
_CATCH_UP_SECONDS = 10.0  # a stall that is made up within this time lost nothing
_SLOPE_SECONDS = 4.0
_KNOT_SECONDS = 4.0
_BACKWARDS_SECONDS = 1.0  # bursts overlap by less than this, and a clock that is set back by more

Stamps = NDArray[np.float64]  # (samples,) in seconds


@dataclass(frozen=True)
class Timeline:
    rate: float  # Hz, as measured
    segments: tuple[Segment, ...]
    stamps: Stamps  # (knots,): times on the stream's clock
    seconds: Stamps  # (knots,): the same moments in the recording

    def place(self, stamps: Stamps) -> Stamps:
        """Times on the stream's clock to onsets, so that each stays with the sample that it was sent at."""
        beyond = stamps - np.clip(stamps, self.stamps[0], self.stamps[-1])
        return np.round(np.interp(stamps, self.stamps, self.seconds) + beyond, 6)


def rough_rate(stamps: Stamps, nominal: float) -> float | None:
    """A median over short spans, which dropouts do not move. None where the stamps do not advance."""
    longest = min(max(round(_SLOPE_SECONDS * nominal), 1), len(stamps) // 4)
    # Spans of many lengths, as any one of them would always hold the same whole number of bursts.
    spans: list[int] = (
        np.unique(np.linspace(longest / 4, longest, 32).round().clip(1).astype(int)).tolist()
        if longest
        else []
    )
    step = len(stamps) // 2000 + 1
    periods = [(stamps[span::step] - stamps[:-span:step]) / span for span in spans]
    period = float(np.median(np.concatenate(periods))) if periods else 0.0
    return 1 / period if period > 1 / limits.MAX_RATE else None


def find_dropouts(stamps: Stamps, rate: float) -> list[int]:
    """The first sample after each dropout."""
    resets = (np.flatnonzero(np.diff(stamps) < -_BACKWARDS_SECONDS) + 1).tolist()
    limits.check_segments(len(resets))
    found = set(resets)
    for first, stop in pairwise([0, *resets, len(stamps)]):
        lag, floor, tolerance = _lags(stamps[first:stop], rate)
        # A stall in the last moments has no time left to be made up.
        ending = np.arange(len(floor) - 1, 0, -1) < rate
        jumps = np.flatnonzero(np.diff(floor) > tolerance * (1 + 3 * ending))
        limits.check_segments(len(found) + len(jumps))
        # The floor rises after the last prompt sample, which may be a burst or two before the dropout.
        found.update(first + at + 1 + _first_wait(lag[at:], floor[at + 1], rate) for at in jumps.tolist())
    return sorted(found)


def fit_timeline(stamps: Stamps, nominal: float) -> Timeline:
    rough = rough_rate(stamps, nominal) or nominal
    edges = [0, *find_dropouts(stamps, rough), len(stamps)]
    knots = [_knots(stamps[first:stop], rough) for first, stop in pairwise(edges)]
    rate = _measured_rate(knots, rough)
    if abs(rate - nominal) * len(stamps) / rate < 0.5:  # under half a sample in the whole recording
        rate = nominal
    starts = [float(times[0] - knots[0][1][0]) for _, times in knots]
    segments = lay_segments(edges, starts, rate)
    clock = np.concatenate([times for _, times in knots])
    seconds = np.concatenate([s.start + at / rate for s, (at, _) in zip(segments, knots, strict=True)])
    forwards = np.r_[True, clock[1:] > np.maximum.accumulate(clock)[:-1]]
    return Timeline(rate, segments, clock[forwards], seconds[forwards])


def lay_segments(edges: Sequence[int], starts: Sequence[float], rate: float) -> tuple[Segment, ...]:
    """Samples between `edges` at their `starts` in seconds, or later where they would overlap."""
    limits.check_segments(len(starts) - 1)
    segments, end = [], 0.0
    for (first, stop), start in zip(pairwise(edges), starts, strict=True):
        segments.append(Segment(max(round(start, 6), end), (stop - first) / rate))
        end = segments[-1].start + segments[-1].seconds
    return tuple(segments)


def dropout_warnings(segments: Sequence[Segment]) -> list[str]:
    if len(segments) < 2:
        return []
    times = "once" if len(segments) == 2 else f"{len(segments) - 1:,} times"
    lost = segments[-1].start - sum(segment.seconds for segment in segments[:-1])
    return [
        (
            f"The signal drops out {times} from {segments[0].seconds:,.1f} s on, for "
            f"{lost:,.1f} s in all. A trial that runs into a dropout is skipped."
        )
    ]


def _lags(stamps: Stamps, rate: float) -> tuple[Stamps, Stamps, float]:
    """How late each sample is, the least lateness soon after it, and the rise in that which is a dropout."""
    lag = stamps - stamps[0] - np.arange(len(stamps)) / rate
    floor, reach = lag.copy(), 1
    while reach < min(_CATCH_UP_SECONDS * rate * 0.75, len(lag)):  # a running minimum, by doubling
        floor[:-reach] = np.minimum(floor[:-reach], floor[reach:])
        reach *= 2
    jitter = float(np.median(lag - floor))
    return lag, floor, max(SHORTEST_DROPOUT, 1.5 / rate, 2 * jitter)


def _first_wait(lag: Stamps, later_floor: float, rate: float) -> int:
    """Samples until the longest wait, among those before the lag has risen for good."""
    ahead = lag[: max(round(rate / 2), 1) + 1]
    waits = np.diff(ahead) * (ahead[:-1] < later_floor)
    return int(np.argmax(waits))


def _knots(stamps: Stamps, rate: float) -> tuple[Stamps, Stamps]:
    """Some samples of a stretch, its first and last among them, and their times with the jitter taken out."""
    lag, floor, tolerance = _lags(stamps, rate)
    count = max(round(len(stamps) / (_KNOT_SECONDS * rate)), 1)
    blocks = np.array_split(np.minimum(lag, floor + tolerance), min(count, len(stamps)))
    ends = np.cumsum([len(block) for block in blocks])
    middles = ends - (np.array([len(block) for block in blocks]) + 1) / 2
    at = np.unique(np.r_[0, middles, len(stamps) - 1])
    return at, stamps[0] + at / rate + np.interp(at, middles, [np.median(block) for block in blocks])


def _measured_rate(knots: Sequence[tuple[Stamps, Stamps]], rough: float) -> float:
    """One slope for all stretches, in which the long ones count most."""
    centred = [(at[1:-1] - at[1:-1].mean(), times[1:-1] - times[0]) for at, times in knots if len(at) > 3]
    spread = sum(float(at @ at) for at, _ in centred)
    rise = sum(float(at @ times) for at, times in centred)
    return round(spread / rise if rise > 0 else rough, 4)
