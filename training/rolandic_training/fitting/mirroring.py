"""Left and right swapped: a brain is symmetric enough for each trial to stand for its mirror image too."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.channels.labels import mirror

_OPPOSITE = {"left_hand": "right_hand", "right_hand": "left_hand"} | {
    name: name for name in ("hands", "feet", "tongue", "rest")
}


class Mirroring(NamedTuple):
    """For each channel and each class, the index of its opposite."""

    channels: NDArray[np.intp]
    classes: NDArray[np.intp]


def mirroring(channels: Sequence[str], classes: Sequence[str]) -> Mirroring | None:
    """None unless the montage and the task are both symmetric. A lab's own classes have no known side."""
    try:
        swap = Mirroring(
            np.array([channels.index(mirror(name)) for name in channels]),
            np.array([classes.index(_OPPOSITE[name]) for name in classes]),
        )
    except (KeyError, ValueError):
        return None
    # Channels with a lab's own names stay in place, and would be taught both labels.
    return swap if (swap.channels != np.arange(len(channels))).mean() >= 0.5 else None
