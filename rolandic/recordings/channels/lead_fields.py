"""What a cap can see of the cortex. A source is named for the 10-05 electrode above it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.channels.labels import is_frontal
from rolandic.recordings.channels.positions import has_position, positions
from rolandic.results import Coverage

MOTOR_SOURCES = tuple(row + column for row in ("FC", "C", "CP") for column in "531z246")
# The left hemisphere's and the right's. The centre of each counts twice.
_HAND_AREAS = (("C3", "C3", "C1", "C5", "FC3", "CP3"), ("C4", "C4", "C2", "C6", "FC4", "CP4"))
_SIGHT = 22.0  # degrees; the nearest electrode gives a point most of its worth within this
SOURCE_RADIUS = 0.7  # of the head's: the depth of the cortex in the wall of a sulcus
REACH = 26.0  # degrees; an electrode further from a source gets little of its field
BLIND = 0.2  # a coverage below this leaves a hand area unseen
_RATINGS = {"good": 0.85, "fair": 0.5}
_SOURCES_REACHED = 0.8


def is_placed(channel: str) -> bool:
    """Whether it is an electrode with a known place, or a pair of them."""
    ends = channel.split("-")
    return len(ends) <= 2 and all(map(has_position, ends))


def lead_fields(sources: Sequence[str], channels: Sequence[str]) -> NDArray[np.float64]:
    """(sources, channels): radial dipoles in a uniform conductor.

    A bipolar pair sees a source through its nearer end. Their difference would vanish for a source midway between
    them, which a real source, being neither radial nor a point, does not.
    """
    first, second = (_dipole_fields(sources, [name.split("-")[end] for name in channels]) for end in (0, -1))
    return np.where(first >= second - 1e-9, first, -second)


def _dipole_fields(sources: Sequence[str], electrodes: Sequence[str]) -> NDArray[np.float64]:
    directions = positions(sources)[:, None]
    paths = positions(electrodes) - SOURCE_RADIUS * directions
    return np.asarray(np.vecdot(paths, directions) / np.linalg.norm(paths, axis=-1) ** 3)


def angles(sources: Sequence[str], channels: Sequence[str]) -> NDArray[np.float64]:
    """(sources, channels) in degrees, to the nearer end of a pair."""
    ends = (positions([channel.split("-")[end] for channel in channels]) for end in (0, -1))
    cosines = np.maximum(*(positions(sources) @ end.T for end in ends))
    return np.asarray(np.degrees(np.arccos(np.clip(cosines, -1, 1))).round(3))


@lru_cache(maxsize=64)
def choose_electrodes(sources: tuple[str, ...], channels: tuple[str, ...]) -> tuple[str, ...]:
    """Those of a cap's channels that see the sources. A dense cap gives the nearest to each source.

    Frontal electrodes are read only for frontal sources: that keeps the motor view blind to the eyes.
    """
    frontal = any(map(is_frontal, sources))
    allowed = [name for name in channels if is_placed(name) and (frontal or not is_frontal(name))]
    if not allowed:
        return ()
    apart = angles(sources, allowed)
    chosen = apart.min(axis=0) <= REACH
    if np.count_nonzero(chosen) > len(sources):
        chosen &= (apart == apart.min(axis=1, keepdims=True)).any(axis=0)
    return tuple(name for name, used in zip(allowed, chosen, strict=True) if used)


@lru_cache(maxsize=64)
def coverage(channels: tuple[str, ...]) -> Coverage | None:
    """How near these channels come to each point of each hand area."""
    if not (placed := [name for name in channels if is_placed(name)]):
        return None
    nearest = np.array([angles(area, placed).min(axis=1) for area in _HAND_AREAS])
    shares = np.exp(-((nearest / _SIGHT) ** 3)).mean(axis=1).round(2)
    rating = next((name for name, least in _RATINGS.items() if shares.min() >= least), "poor")
    return Coverage.model_validate({"left": shares[0], "right": shares[1], "rating": rating})


@lru_cache(maxsize=64)
def blind_spot(sources: tuple[str, ...], electrodes: tuple[str, ...]) -> str | None:
    """What these electrodes cannot see of the sources, in words, or None if they will do."""
    if {"C3", "C4"} <= set(sources):
        seen = coverage(electrodes)
        left, right = (not seen or getattr(seen, side) < BLIND for side in ("left", "right"))
        if left and right:
            return "the hand areas of the motor cortex, near C3 and C4"
        if left or right:
            return f"the hand area on the {'left of the head, near C3' if left else 'right of the head, near C4'}"
        if set(sources) <= set(MOTOR_SOURCES):
            return None
    if not electrodes or (angles(sources, electrodes).min(axis=1) <= REACH).mean() < _SOURCES_REACHED:
        return "much of the scalp that this model reads"
    return None
