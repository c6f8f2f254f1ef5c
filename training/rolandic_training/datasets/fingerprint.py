"""Telling when two files hold the same EEG, whatever their headers, formats, units or rates say.

A print is the pattern of rises and falls of one trace over 4 s. It survives rescaling, requantising and
(often enough) resampling, and unrelated EEG almost never gives the same one, let alone several.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.recording import Recording

STEP_SECONDS = 0.1  # a whole number of cycles of both 50 Hz and 60 Hz hum
STEPS = 40
# Prints from the start catch a copy with other cues; prints from the cues catch a cropped or joined one.
OPENING_SECONDS = (0.0, 4.0, 8.0, 12.0)
PREFERRED = ("C3", "C4", "Cz")
SHARED_PRINTS = 4


def fingerprints(recording: Recording, rate: float, onsets: Iterable[float], sha256: str) -> frozenset[bytes]:
    """Prints of a few EEG channels that run at `rate`, from the start and from each onset in seconds."""
    eeg = {i: s.name or s.label for i, s in enumerate(recording.signals) if (s.kind, s.rate) == ("eeg", rate)}
    indices = sorted(eeg, key=lambda index: (eeg[index] not in PREFERRED, eeg[index]))[: len(PREFERRED)]
    traces = np.nan_to_num(recording.read(indices), posinf=0, neginf=0).astype(np.float64)
    starts = np.array([*OPENING_SECONDS, *_without_gaps(recording, onsets)])
    edges = (starts[:, None] + STEP_SECONDS * np.arange(STEPS + 2)) * rate
    edges = edges[edges[:, -1] <= traces.shape[1]]
    # Differences between channels are the same under any reference.
    prints = [pattern for trace in (*traces, *np.diff(traces, axis=0)) for pattern in _patterns(trace, edges)]
    # An exact copy must match even where these channels are flat.
    return frozenset([*prints, *(f"{sha256}:{n}".encode() for n in range(SHARED_PRINTS))])


def repeats(prints: Sequence[frozenset[bytes]]) -> Iterator[tuple[int, int]]:
    """(later, earlier) for each pair of recordings that share some of their signal."""
    holders: defaultdict[bytes, list[int]] = defaultdict(list)
    for later, own in enumerate(prints):
        shared = Counter(earlier for pattern in own for earlier in holders[pattern])
        yield from ((later, earlier) for earlier in sorted(shared) if shared[earlier] >= SHARED_PRINTS)
        for pattern in own:
            holders[pattern].append(later)


def _patterns(trace: NDArray[np.float64], edges: NDArray[np.float64]) -> list[bytes]:
    """`edges` is (windows, STEPS + 2), in fractional samples."""
    integral = np.concatenate([[0.0], np.cumsum(trace)])
    slopes = np.diff(np.interp(edges, np.arange(len(integral)), integral), n=2)
    slopes -= np.median(slopes, axis=1, keepdims=True)
    rises = slopes > 0
    # Unrelated recordings can share flat stretches, drift and periodic interference. EEG is none of these.
    alive = (np.abs(slopes) > 1e-4).mean(axis=1) > 0.9
    echoes = np.array([(rises[:, lag:] == rises[:, :-lag]).mean(axis=1) for lag in range(1, STEPS // 2)])
    irregular = (np.abs(echoes - 0.5) < 0.35).all(axis=0)
    return [row.tobytes() for row in np.packbits(rises[alive & irregular], axis=1)]


def _without_gaps(recording: Recording, onsets: Iterable[float]) -> Iterator[float]:
    """Each onset as a time in the segments laid end to end."""
    starts = np.array([segment.start for segment in recording.segments])
    lengths = np.array([segment.seconds for segment in recording.segments])
    return (float(np.clip(onset - starts, 0, lengths).sum()) for onset in onsets)
