"""From one trigger channel's samples to the codes that were sent on it, as hardware drives such a line."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.files import limits
from rolandic.recordings.recording import Stored

_FINE_GAIN = 0.02  # finer than BioSemi's 1/32, so that landing on whole numbers is no accident
_LARGEST = 2.0**52
_LONGEST_GLITCH = 0.02  # seconds
_LONGEST_INTERRUPTION = 0.5  # seconds for which a button may add its bit to a code that is held
_PORT = 0xFFFF
_GDF_TRIAL = 0x300  # "trial start", with GDF's cues just above it

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Runs:
    """A line as runs of one code each."""

    edges: Integers  # (runs + 1,) in samples
    codes: Integers  # (runs,)

    @property
    def lengths(self) -> Integers:
        return np.diff(self.edges)

    @property
    def commonest(self) -> int:
        """The code that the line holds for longest in all."""
        codes, which = np.unique(self.codes, return_inverse=True)
        return int(codes[np.argmax(np.bincount(which, self.lengths))])

    def recoded(self, codes: Integers) -> "Runs":
        """With a new code for each run. Neighbours that are then equal become one."""
        changed = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]])
        return replace(self, edges=np.r_[self.edges[changed], self.edges[-1]], codes=codes[changed])

    def at(self, samples: Integers) -> Integers:
        return self.codes[np.searchsorted(self.edges, samples, side="right") - 1]


def find_runs(line: Stored) -> Runs | None:
    """None for a line that is noise. Codes on an analogue input are read through a little of it."""
    values = np.clip(np.nan_to_num(line.values), -_LARGEST, _LARGEST)
    if (starts := _changes(values)) is not None:
        runs = Runs(np.r_[starts, len(values)], np.arange(len(starts)))
        return runs.recoded(_codes(values[starts], runs.lengths, line.gain, line.shift))
    physical = np.clip(values * line.gain + line.shift, -_LARGEST, _LARGEST)
    for cleaned in (_rounded(physical), _thresholded(physical)):
        if cleaned is not None and (starts := _changes(cleaned)) is not None and len(starts) > 1:
            return Runs(np.r_[starts, len(values)], cleaned[starts].astype(np.int64))
    return None


def idle_bits(runs: Runs) -> int:
    """The level at which the line rests, where that is some inputs that float high, or a port that is inverted."""
    rest = runs.commonest
    bits = rest & _PORT if rest < 0 else rest
    others = runs.codes[runs.codes != rest]
    in_a_row = bits >= 128 and (bits + (bits & -bits)) & bits == 0
    rests = len(np.unique(others)) > 1 or 3 * runs.lengths[runs.codes == rest].sum() > 2 * runs.edges[-1]
    if not (len(others) and in_a_row and rests) or rest == _GDF_TRIAL:
        return 0
    return rest if np.median(others ^ rest) < np.median(others & _PORT) else 0


def without_glitches(runs: Runs, rate: float, least_width: int = 2) -> tuple[Runs, int]:
    """The line as it was meant, and how many glitches it had. It rests at zero.

    A port's bits do not all change in the same sample, so a code can pass through others on its way up or down.
    Such a step takes the code that the line settles on. Where pulses are under `least_width` samples, none does.
    """
    codes, lengths = runs.codes, runs.lengths
    if len(codes) < 3:
        return runs, 0
    pulses = runs.recoded((codes != 0).astype(np.int64))
    width = float(np.median(pulses.lengths[pulses.codes != 0]))
    brief = np.where(
        lengths == 1, width >= least_width, (3 * lengths <= width) & (lengths <= _LONGEST_GLITCH * rate)
    )
    before, after = np.r_[codes[0], codes[:-1]], np.r_[codes[1:], codes[-1]]
    on_the_way = (codes & ~(before | after) == 0) & (before & after & ~codes == 0) & (codes != 0)
    dip = (before == after) & (before != 0) & (codes & ~before == 0)  # a contact that bounces
    glitch = brief & (on_the_way | dip | _spikes(runs, (before == 0) & (after == 0)))
    glitch[[0, -1]] = False
    settled = np.minimum.accumulate(np.where(glitch, len(codes), np.arange(len(codes)))[::-1])[::-1]
    return runs.recoded(codes[settled]), int(np.count_nonzero(glitch))


def by_port(runs: Runs) -> list[Runs]:
    """A line's two bytes apart, where they are driven apart: cues in the low one, and buttons in the high."""
    low, high = runs.codes & 0xFF, runs.codes & ~0xFF
    both = (low != 0) & (high > 0) & (high != _GDF_TRIAL)
    overlap = (both[1:] & (runs.codes[:-1] == high[1:])) | (both[:-1] & (runs.codes[1:] == high[:-1]))
    alone = set(low[high == 0].tolist())
    apart = overlap.any() and set(low[both].tolist()) <= alone
    return [runs.recoded(low), runs.recoded(high)] if apart else [runs]


def resumptions(runs: Runs, rate: float) -> NDArray[np.bool_]:
    """Which runs only go back to a held code, after another input has briefly added its bits."""
    codes, lengths = runs.codes, runs.lengths
    resumed = np.zeros(len(codes), bool)
    added = (codes[1:-1] & codes[2:] == codes[2:]) & (lengths[1:-1] < _LONGEST_INTERRUPTION * rate)
    resumed[2:] = (codes[2:] == codes[:-2]) & added
    return resumed


def _changes(values: NDArray[np.float64]) -> Integers | None:
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    return starts if len(starts) <= min(limits.MAX_EVENTS, max(100, len(values) / 4)) else None


def _codes(levels: NDArray[np.float64], lengths: Integers, gain: float, shift: float) -> Integers:
    """The stored values are the codes, unless the writer plainly stretched the codes over its range."""
    physical = np.clip(levels * gain + shift, -_LARGEST, _LARGEST)
    whole, resting = np.rint(physical), np.argmax(lengths)
    stretched = (
        np.abs(physical - whole).max() <= abs(gain)
        and len(np.unique(whole)) == len(np.unique(levels))
        and (abs(gain) < _FINE_GAIN or (whole[resting] == 0 and levels[resting] != 0))
    )
    if (
        not stretched and 0 < np.abs(levels).max() < 0.1
    ):  # a converter took the codes for µV, and stored volts
        levels = levels * 1e6
    return np.rint(whole if stretched else levels).astype(np.int64)


def _rounded(values: NDArray[np.float64]) -> NDArray[np.float64] | None:
    whole = np.rint(values)
    return whole if np.abs(values - whole).max() < 0.4 else None


def _thresholded(values: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """0 at rest and 1 away from it, for a line that has just two levels."""
    distance = np.abs(values - np.median(values))
    high = distance > distance.max() / 2
    level = float(np.median(distance[high])) if high.any() else 0.0
    stray = np.count_nonzero(np.abs(distance - high * level) > level / 5)
    return high.astype(np.float64) if level and stray <= np.count_nonzero(high) / 4 else None


def _spikes(runs: Runs, alone: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Single samples of a code that otherwise lasts much longer."""
    single = alone & (runs.lengths == 1)
    spikes = np.zeros(len(single), bool)
    for code in np.unique(runs.codes[single])[:256]:
        own = runs.codes == code
        if (own & ~single).any() and np.median(runs.lengths[own & ~single]) >= 4:
            spikes |= own & single
    return spikes
