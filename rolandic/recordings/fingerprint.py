"""Telling that two files hold the same EEG, whatever their names, formats, units, rates or lengths.

A pattern is the signs of one trace's curvature over 3 s, a bit for every 0.05 s. It survives rescaling, requantising
and resampling but for a few bits. A fingerprint keeps the patterns of a recording's trials, and they are looked for
at every moment of another recording, as audio is identified (Haitsma and Kalker 2002). The signal cannot be rebuilt
from them.
"""

import base64
import hashlib
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import mode
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.recording import Recording

# One number for a pattern: its bits, and below them the number of its window in the recording.
Patterns = NDArray[np.uint64]
Trace = NDArray[np.float64]

TICKS = 100  # a second: how finely a recording is searched
SPAN = 10  # ticks that are averaged: a whole number of cycles of both 50 Hz and 60 Hz hum
STEP = 5  # ticks from one bit to the next
BITS, WINDOW_BITS = 56, 8
KEY_BITS = 22  # the first bits, by which a pattern is looked up, must be equal
MOST_FLIPS = 4  # among the others
FEWEST_WINDOWS = 3  # that two recordings must share, and more where they are long
CHANCE = 3e-9  # that two patterns of unrelated EEG are that near: a few times what real recordings show
FALSE_ALARMS = 2e-7  # for a pair of recordings, at that chance

AFTER_CUE = 0.5  # seconds: a window lies within a trial, so that it is found in epochs too
OPENING = (0.0, 4.0, 8.0, 12.0)  # seconds; these windows join two fingerprints whose cues differ
# A cap that a motor decoder can read has one of these. The first gets every window, and the others a few.
CHANNELS = ("C3", "C4", "Cz", "CP3", "FC3", "C5", "C1", "FC5", "CP5", "FC1", "CP1")
FEW_WINDOWS = 8

_SIEVE_BITS = 17  # a table of so many stays in the cache
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # for Fibonacci hashing
_TAG = "2:"  # a fingerprint without it is of the first format
_WINDOW = np.uint64((1 << WINDOW_BITS) - 1)
_AFTER_KEY = np.uint64((1 << 64 - KEY_BITS) - 1)


def fingerprint(recording: Recording, onsets: Iterable[float], sha256: str = "") -> str:
    """Of the trials at `onsets`, in seconds. With the file's `sha256`, an exact copy is told even if it is flat."""
    traces, rate = _read(recording, CHANNELS, len(CHANNELS))
    trials = _spread(_without_gaps(recording, onsets) + AFTER_CUE, (1 << WINDOW_BITS) - len(OPENING))
    starts = np.concatenate([trials, OPENING])
    few = _spread(np.arange(len(trials) or len(starts)), FEW_WINDOWS)
    # A search's ticks then come within a quarter of a tick of one of the two.
    shifted = starts, starts + 0.5 / TICKS
    patterns = [_patterns_at(trace, rate, times) for trace in _searched(traces) for times in shifted]
    patterns += [_patterns_at(trace, rate, starts, few) for trace in traces[1:]]
    if sha256:
        hashed = np.frombuffer(hashlib.shake_128(sha256.encode()).digest(8 * FEWEST_WINDOWS), "<u8")
        patterns.append(hashed & ~_WINDOW | np.arange(FEWEST_WINDOWS, dtype=np.uint64))
    return _TAG + base64.b64encode(b"".join(one.astype("<u8").tobytes() for one in patterns)).decode()


class _Table:
    """Sorted patterns to look for, each with the number of its owner."""

    def __init__(self, patterns: Patterns, owners: NDArray[np.intp]) -> None:
        self._patterns, self._owners = patterns, owners
        self._has_key = np.zeros(1 << _SIEVE_BITS, bool)
        self._has_key[_keys(patterns)] = True

    def shared_windows(self, searched: Patterns) -> Counter[int]:
        # Sorting is most of a search's cost, and few patterns have the key of a known one.
        _, hits = _near(np.sort(searched[self._has_key.take(_keys(searched))]), self._patterns)
        return _shared_windows(self._owners[hits], self._patterns[hits])


class Fingerprints:
    """Some recordings, such as those that a model was fitted to."""

    def __init__(self, fingerprints: Sequence[str]) -> None:
        self._patterns, self._owners = _sorted_patterns(fingerprints)
        self._first_format = {n: one for n, one in enumerate(fingerprints) if not one.startswith(_TAG)}
        self._known = _Table(self._patterns, self._owners)

    def found_in(self, recording: Recording) -> set[int]:
        """The positions of those that share signal with `recording`."""
        found = _found_by_opening(self._first_format, recording) if self._first_format else set()
        if not len(self._patterns):
            return found
        searched = _all_patterns(*_read(recording, CHANNELS, 2))
        shared = {
            n: count for n, count in self._known.shared_windows(searched).items() if count >= FEWEST_WINDOWS
        }
        if not shared:
            return found
        # A narrow rhythm makes patterns alike, and then as many are found upside down or backwards.
        lucky = self._decoys(list(shared)).shared_windows(searched)
        luck = (
            np.bincount(np.array(list(lucky.elements()), np.intp) // 3, minlength=self._owners.max() + 1) / 3
        )
        expected = np.bincount(self._owners) * len(searched) * CHANCE + luck
        return found | {n for n, count in shared.items() if _beyond_chance(count, expected[n])}

    def _decoys(self, recordings: Sequence[int]) -> _Table:
        """Each of a recording's three kinds has an owner of its own."""
        theirs = np.isin(self._owners, recordings)
        patterns = np.concatenate(_reversals(self._patterns[theirs]))
        owners = np.concatenate([3 * self._owners[theirs] + kind for kind in range(3)])
        order = np.argsort(patterns)
        return _Table(patterns[order], owners[order])


def repeats(fingerprints: Sequence[str]) -> list[tuple[int, int]]:
    """(later, earlier) for each pair of recordings that share trials, or their opening."""
    patterns, owners = _sorted_patterns(fingerprints)
    ours, theirs = _near(patterns, patterns)
    later = owners[ours] > owners[theirs]
    pairs = owners[ours] * len(fingerprints) + owners[theirs]
    shared = _shared_windows(pairs[later], patterns[ours[later]])
    return [divmod(pair, len(fingerprints)) for pair in sorted(shared) if shared[pair] >= FEWEST_WINDOWS]


def _keys(patterns: Patterns) -> NDArray[np.intp]:
    """A hash of each one's key. Its first bits would not do, as neighbouring bits are mostly equal."""
    keys = patterns & ~_AFTER_KEY
    keys *= _GOLDEN
    keys >>= np.uint64(64 - _SIEVE_BITS)
    return keys.view(np.intp)


def _read(recording: Recording, preferred: Sequence[str], most: int) -> tuple[Trace, float]:
    """(channels, samples) of the EEG, the `preferred` channels first and then by name, and their rate."""
    eeg = {index: signal for index, signal in enumerate(recording.signals) if signal.kind == "eeg"}
    if not eeg:
        return np.zeros((0, 0)), 1.0
    rate, ranks = mode(signal.rate for signal in eeg.values()), {n: i for i, n in enumerate(preferred)}
    names = {index: signal.name or signal.label for index, signal in eeg.items() if signal.rate == rate}
    chosen = sorted(names, key=lambda index: (ranks.get(names[index], len(ranks)), names[index]))
    traces = recording.read(chosen[:most]).astype(np.float64)
    traces[~np.isfinite(traces)] = 0
    return traces, rate


def _searched(traces: Trace) -> Trace:
    """The first channel, and its difference from the second, which is the same under any reference."""
    return np.concatenate([traces[:1], np.diff(traces[:2], axis=0)])


def _integral(traces: Trace, samples: NDArray[np.float64]) -> Trace:
    """The sum of each trace up to each of some fractional `samples`."""
    whole = np.minimum(samples.astype(np.intp), traces.shape[-1] - 1)
    sums = np.cumsum(traces, axis=-1).take(whole, axis=-1)
    sums += (samples - whole - 1) * traces.take(whole, axis=-1)
    return np.asarray(sums)


def _curvature(integral: Trace, span: int) -> Trace:
    """The second difference of the means over `span` points, to which an offset or a drift adds nothing."""
    for _ in range(3):
        integral = integral[..., span:] - integral[..., :-span]
    return integral


def _patterns_at(
    trace: Trace, rate: float, starts: NDArray[np.float64], windows: NDArray[np.intp] | None = None
) -> Patterns:
    """Of those `windows`, among the `starts` in seconds, that hold a signal of their own."""
    windows = np.arange(len(starts)) if windows is None else windows
    edges = (starts[windows, None] + np.arange(BITS + 3 * SPAN // STEP) * STEP / TICKS) * rate
    inside = edges[:, -1] <= len(trace)
    if not inside.any():
        return np.zeros(0, np.uint64)
    integral = _integral(trace, edges[inside])
    curvature = _curvature(integral, SPAN // STEP)
    alive = (np.abs(curvature) > 1e-12 * np.abs(integral).max()).mean(axis=1) > 0.9
    bits = curvature > 0
    patterns = np.packbits(np.pad(bits, ((0, 0), (0, WINDOW_BITS))), axis=1).view(">u8")[:, 0]
    kept = alive & _is_irregular(bits) & _is_singular(patterns, starts[windows[inside]])
    return np.asarray(patterns[kept] | windows[inside][kept].astype(np.uint64), np.uint64)


def _is_irregular(bits: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Unrelated recordings can share a periodic interference, under which each bit foretells later ones."""
    lags = range(3 * SPAN // STEP, bits.shape[1] // 2)  # nearer bits are made of the same samples
    echoes = np.array([(bits[:, lag:] == bits[:, :-lag]).mean(axis=1) for lag in lags]) - 0.5
    return np.asarray(np.sqrt(np.square(echoes).mean(axis=0)) < 0.17)


def _is_singular(patterns: Patterns, starts: NDArray[np.float64]) -> NDArray[np.bool_]:
    """What comes again within a recording, as an artefact of the cue does, would come in others too."""
    alike = np.bitwise_count(patterns[:, None] ^ patterns) <= 2 * MOST_FLIPS
    return np.asarray(~(alike & (np.abs(starts[:, None] - starts) > 1)).any(axis=1))


def _all_patterns(traces: Trace, rate: float) -> Patterns:
    """The pattern that starts at each tick of each searched trace."""
    ticks = np.arange(int(traces.shape[1] / rate * TICKS) + 1, dtype=np.float64)
    ticks *= rate / TICKS
    if len(ticks) <= BITS * STEP + 3 * SPAN:
        return np.zeros(0, np.uint64)
    patterns = (_curvature(_integral(_searched(traces), ticks), SPAN) > 0).view(np.uint8)
    # Whatever follows a pattern's last bit stands where the window's number does.
    patterns = np.concatenate([patterns, patterns[:, : WINDOW_BITS * STEP]], axis=1)
    for width in (1, 2, 4, 8, 16, 32):
        patterns = patterns.astype(f"u{max(width // 4, 1)}", copy=False)
        patterns = patterns[:, : -width * STEP] * (1 << width) | patterns[:, width * STEP :]
    return np.asarray(patterns, np.uint64).ravel()


def _near(wanted: Patterns, among: Patterns) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The positions, in each, of the pairs that are nearly equal. `among` is sorted."""
    if not len(among):
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    first = np.searchsorted(among, wanted & ~_AFTER_KEY)
    counts = np.zeros_like(first)
    keyed = (among.take(first, mode="clip") ^ wanted) <= _AFTER_KEY  # few are, and a search is costly
    counts[keyed] = np.searchsorted(among, wanted[keyed] | _AFTER_KEY, side="right") - first[keyed]
    ours = np.repeat(np.arange(len(wanted)), counts)
    theirs = np.arange(len(ours)) + (first - np.cumsum(counts) + counts)[ours]
    near = np.bitwise_count((wanted[ours] ^ among[theirs]) & ~_WINDOW) <= MOST_FLIPS
    return ours[near], theirs[near]


def _shared_windows(owners: NDArray[np.intp], patterns: Patterns) -> Counter[int]:
    """For each owner. Neighbouring channels have like patterns, so each window counts once."""
    windows = set(zip(owners.tolist(), (patterns & _WINDOW).tolist(), strict=True))
    return Counter(owner for owner, _ in windows)


def _reversals(patterns: Patterns) -> tuple[Patterns, Patterns, Patterns]:
    """The patterns that the same windows would give upside down, backwards, and both."""
    bits = np.unpackbits(patterns.astype(">u8").view(np.uint8)).reshape(-1, 64)
    bits[:, :BITS] = bits[:, BITS - 1 :: -1]
    backwards = np.packbits(bits).view(">u8").astype(np.uint64)
    return patterns ^ ~_WINDOW, backwards, backwards ^ ~_WINDOW


def _beyond_chance(windows: int, expected: float) -> bool:
    """By a bound on the tail of Poisson's distribution."""
    log_chance = windows * math.log(expected) - math.lgamma(windows + 1)
    return windows >= FEWEST_WINDOWS and log_chance < math.log(FALSE_ALARMS)


def _sorted_patterns(fingerprints: Sequence[str]) -> tuple[Patterns, NDArray[np.intp]]:
    """All patterns, and the position of the fingerprint that each is from."""
    each = [_decoded(one) for one in fingerprints]
    patterns = np.frombuffer(b"".join(each), "<u8")
    order = np.argsort(patterns)
    return patterns[order], np.repeat(np.arange(len(each)), [len(one) // 8 for one in each])[order]


def _decoded(fingerprint: str) -> bytes:
    try:
        data = base64.b64decode(fingerprint.removeprefix(_TAG)) if fingerprint.startswith(_TAG) else b""
    except ValueError:  # a manifest that was edited by hand can still score
        return b""
    return data[: len(data) // 8 * 8]


def _spread(values: NDArray[Any], most: int) -> NDArray[Any]:
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).astype(np.intp)]


def _without_gaps(recording: Recording, onsets: Iterable[float]) -> NDArray[np.float64]:
    """Each onset as a time in the segments laid end to end."""
    starts = np.array([segment.start for segment in recording.segments])
    lengths = np.array([segment.seconds for segment in recording.segments])
    return np.array([np.clip(onset - starts, 0, lengths).sum() for onset in sorted(set(onsets))])


def _found_by_opening(fingerprints: dict[int, str], recording: Recording) -> set[int]:
    """The first format holds hashes of the opening's patterns, so it cannot find a copy that starts later.

    Each is of 40 slopes, 0.1 s apart, against their median.
    """
    traces, rate = _read(recording, ("C3", "C4", "Cz"), 3)
    edges = (np.array(OPENING)[:, None] + 0.1 * np.arange(42)) * rate
    edges = edges[edges[:, -1] <= traces.shape[1]]
    if not len(edges):
        return set()
    integrals = _integral(traces[:, : int(edges.max()) + 1], edges)
    slopes = np.diff(np.concatenate([integrals, np.diff(integrals, axis=0)]), n=2).reshape(-1, 40)
    rises = np.packbits(slopes > np.median(slopes, axis=1, keepdims=True), axis=1)
    hashes = {hashlib.sha256(row.tobytes()).hexdigest()[:8] for row in rises}
    return {n for n, text in fingerprints.items() if sum(one in text for one in hashes) >= FEWEST_WINDOWS}
