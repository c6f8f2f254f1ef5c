"""Electrodes on a head that is seen from above, nose up. Lengths are in units of the head's radius."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import atan2, hypot, pi

from rolandic.recordings.channels.positions import has_position, positions

Spot = tuple[float, float]  # to the right, and down
MOST_NAMES = 32  # more would overlap


@dataclass(frozen=True)
class Head:
    electrodes: dict[str, Spot]
    pairs: list[tuple[Spot, Spot]]  # bipolar channels
    unplaced: list[str]
    hand_areas: list[Spot]

    @property
    def is_sparse(self) -> bool:
        return len(self.electrodes) <= MOST_NAMES


def head(channels: Iterable[str]) -> Head:
    electrodes: dict[str, Spot] = {}
    pairs, unplaced = [], []
    for channel in channels:
        ends = channel.split("-")
        if not all(map(has_position, ends)):
            unplaced.append(channel)
            continue
        spots = {end: _spot(*point) for end, point in zip(ends, positions(ends), strict=True)}
        electrodes |= spots
        if len(ends) == 2:
            pairs.append((spots[ends[0]], spots[ends[1]]))
    return Head(electrodes, pairs, unplaced, [_spot(*point) for point in positions(["C3", "C4"])])


def _spot(x: float, y: float, z: float) -> Spot:
    """The distance from the middle is the angle from the vertex, so the ears' level is the outline."""
    flat = hypot(x, y)
    scale = min(atan2(flat, z) / (pi / 2), 1.12) / flat if flat else 0
    return round(float(x * scale), 3), round(float(-y * scale), 3)
