"""The 10-05 electrode positions on a unit sphere, built from the system's own rules.

x points right, y to the front and z up. The equator runs through Nz, T9, Iz and T10.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError

# Front to back, 5% of the arc from nasion to inion (9 degrees) apart.
_ROWS = "N NFp Fp AFp AF AFF F FFC FC FCC C CCP CP CPP P PPO PO POO O OI I"
_TEMPORAL = {"FFC": "FFT", "FC": "FT", "FCC": "FTT", "C": "T", "CCP": "TTP", "CP": "TP", "CPP": "TPP"}
_RING = 72  # degrees from the vertex to the ring through Fpz, T7 and Oz

_Point = NDArray[np.float64]


def _point(from_vertex: float, from_front: float) -> _Point:
    """A point over the right hemisphere, by its angles in degrees."""
    polar, azimuth = np.radians([from_vertex, from_front])
    return np.array([np.sin(polar) * np.sin(azimuth), np.sin(polar) * np.cos(azimuth), np.cos(polar)])


def _arc(middle: _Point, side: _Point, shares: _Point) -> _Point:
    """(shares, 3) points from `middle` to `side`, on the circle that also meets the mirror of `side`."""
    inward = np.array([0.0, *(side - middle)[1:]])
    depth = np.linalg.norm(inward)
    radius = (side[0] ** 2 + depth**2) / (2 * depth)
    angles = shares[:, None] * np.arctan2(side[0], radius - depth)
    points: _Point = middle + radius * ((1 - np.cos(angles)) * inward / depth + np.sin(angles) * [1, 0, 0])
    return points


def _row(row: str, angle: int) -> Iterator[tuple[str, _Point]]:
    """One row from left to right. `angle` runs from 0 at the nasion to 180 at the inion."""
    polar, front = abs(90 - angle), angle < 90
    middle = _point(polar, 0 if front else 180)
    if polar >= _RING:
        outward = [_point(polar, turn if front else 180 - turn) for turn in (9, 18)]
    else:
        inner = _arc(middle, _point(_RING, angle), np.arange(1, 9) / 8)
        outward = [*inner, _point(81, angle), _point(90, angle)]

    def name(step: int, first: int) -> str:
        number = first + step // 2 * 2
        return f"{_TEMPORAL.get(row, row) if number >= 7 else row}{number}{'' if step % 2 else 'h'}"

    yield from reversed([(name(step, 1), point * [-1, 1, 1]) for step, point in enumerate(outward)])
    yield f"{row}z", middle
    yield from ((name(step, 2), point) for step, point in enumerate(outward))


@cache
def _table() -> dict[str, _Point]:
    return {name: point for index, row in enumerate(_ROWS.split()) for name, point in _row(row, 9 * index)}


def electrodes() -> list[str]:
    """Every 10-05 name, front to back and then left to right."""
    return list(_table())


def has_position(name: str) -> bool:
    return name in _table()


def positions(names: Sequence[str]) -> NDArray[np.float64]:
    """(channels, 3) for standard names."""
    if unknown := [name for name in names if not has_position(name)]:
        raise RolandicError(
            "unknown_position",
            f"no scalp position is known for {', '.join(unknown)}; give 10-05 names in the channel map",
        )
    return np.array([_table()[name] for name in names]).reshape(-1, 3)
