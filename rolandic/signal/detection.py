"""Finding imagery without the cues: the vote of Belwafi et al., carried from one trial to a whole recording.

Imagery lowers the sensorimotor rhythms. At each moment, a channel votes for an onset if its band area is lower in
the seconds after than in the seconds before. One frame's area is that of a single instant, and mostly noise, so
here the frames start at every sample and their areas are averaged.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rolandic.recordings.cues.classes import Cue
from rolandic.signal.trials import Continuous, Stretch
from rolandic.signal.zero_time import band_areas

BAND = (8.0, 30.0)
RATE = 80.0  # Hz
FRAME_SECONDS = 0.5
PIECE_SECONDS = (
    0.25  # the areas are averaged over this long before their logarithm, and onsets fall on this grid
)
SPAN_SECONDS = 2.0  # compared before and after
LEAST_DROP = 0.1  # of the log area, on average over the channels
APART_SECONDS = 4.0  # between detections, at least
REACTION_SECONDS = 0.5  # from a cue to the drop


def detect_cues(continuous: Continuous) -> list[Cue]:
    """Where a cue would have stood, for each onset of imagery. `continuous` has the one band, `BAND`."""
    return [
        Cue(round(onset - REACTION_SECONDS, 6), 0.0, None)
        for stretch in continuous.stretches
        for onset in _onsets(stretch, continuous.rate)
    ]


def _onsets(stretch: Stretch, rate: float) -> list[float]:
    frame, piece = round(FRAME_SECONDS * rate), round(PIECE_SECONDS * rate)
    span, pieces = round(SPAN_SECONDS / PIECE_SECONDS), (len(stretch.flat) - frame + 1) // piece
    if pieces < 2 * span:
        return []
    drops = np.stack([_drops(channel, rate, frame, piece, span) for channel in stretch.signal[0]])
    # A dropout is the deepest drop of all, and no imagery.
    flat = stretch.flat[: pieces * piece].reshape(pieces, piece).all(axis=1)
    live = ~sliding_window_view(flat, 2 * span).any(axis=1)
    strength, majority = drops.mean(axis=0) * live, (drops > 0).mean(axis=0) > 0.5
    peaks = _peaks(strength * majority, round(APART_SECONDS / PIECE_SECONDS))
    return [stretch.start + (peak + span) * piece / rate for peak in peaks]


def _drops(
    channel: NDArray[np.float32], rate: float, frame: int, piece: int, span: int
) -> NDArray[np.float64]:
    """The mean log area of `span` pieces, less that of the `span` pieces after them."""
    areas = band_areas(channel, rate, BAND, frame, hop=1)
    means = areas[: len(areas) // piece * piece].reshape(-1, piece).mean(axis=1, dtype=np.float64)
    levels = sliding_window_view(np.log(np.maximum(means, 1e-12)), span).mean(axis=1)
    return np.asarray(levels[:-span] - levels[span:])


def _peaks(strength: NDArray[np.float64], apart: int) -> list[int]:
    """The strongest first, each ruling out its neighbourhood."""
    peaks, free = [], strength >= LEAST_DROP
    for index in np.argsort(-strength, kind="stable")[: free.sum()].tolist():
        if free[index]:
            peaks.append(index)
            free[max(index - apart + 1, 0) : index + apart] = False
    return sorted(peaks)
