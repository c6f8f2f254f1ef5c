"""From measured or catalogued positions to the nearest 10-05 names, by which all else knows an electrode.

Those names lie 9 degrees apart, so the nearest is closer than caps are usually placed.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rolandic.recordings.channels.positions import electrodes, positions

# The sphere that fits a head has the ring through Fpz, T7 and Oz near its equator; ours has it 72 degrees down.
_SQUEEZE = 72 / 92
_FURTHEST = 10.0  # degrees from a name; a net's electrodes on the face and neck get none
_TEN_TEN_LEAD = 2.0  # degrees by which a 10-10 name, which more models know, is preferred
_TEN_TEN = re.compile(r"(N|Fp|AF|F|FC|FT|C|T|CP|TP|P|PO|O|I)(\d+|z)")
_MOST_TEN_TEN = 90
_FEWEST_FOR_A_SPHERE = 12
_ROUND = 0.02  # the spread of radii, as a share of the mean, of positions that were made on a sphere
_OFF_THE_HEAD = 0.25


def nearest_names(points: ArrayLike) -> list[str | None]:
    """A different name for each of (electrodes, 3), or None. Points that make no head all get None."""
    places = np.asarray(points, np.float64).reshape(-1, 3)
    known = np.flatnonzero(np.isfinite(places).all(axis=1) & places.any(axis=1))
    found: list[str | None] = [None] * len(places)
    if not len(known) or (directions := _on_our_sphere(places[known])) is None:
        return found
    for row, name in _assigned(directions, electrodes()).items():
        found[known[row]] = name
    return found


def _assigned(directions: NDArray[np.float64], names: Sequence[str]) -> dict[int, str]:
    """The closest pairs first."""
    apart = np.degrees(np.arccos(np.clip(directions @ positions(names).T, -1, 1)))
    cost = apart - _TEN_TEN_LEAD * np.array([bool(_TEN_TEN.fullmatch(name)) for name in names])
    rows, columns = np.nonzero(apart <= _FURTHEST)
    assigned: dict[int, str] = {}
    for pair in np.argsort(cost[rows, columns], kind="stable"):
        if rows[pair] not in assigned and names[columns[pair]] not in assigned.values():
            assigned[int(rows[pair])] = names[columns[pair]]
    return assigned


def _on_our_sphere(places: NDArray[np.float64]) -> NDArray[np.float64] | None:
    places = places / np.abs(places).max()
    radii = np.linalg.norm(places, axis=1)
    squeeze = _SQUEEZE
    if radii.std() > _ROUND * radii.mean():
        if (centre := _centre(places)) is None:
            squeeze = 1.0  # too few to tell; head coordinates start between the ears, as our sphere does
        else:
            places = places - centre
        radii = np.linalg.norm(places, axis=1)
    elif _is_ours_already(places / radii[:, None]):
        squeeze = 1.0
    if not radii.all() or radii.std() > _OFF_THE_HEAD * radii.mean() or not places[:, 2].any():
        return None
    polar, azimuth = squeeze * np.arccos(places[:, 2] / radii), np.arctan2(places[:, 0], places[:, 1])
    return np.stack([np.sin(polar) * np.sin(azimuth), np.sin(polar) * np.cos(azimuth), np.cos(polar)], axis=1)


def _is_ours_already(directions: NDArray[np.float64]) -> bool:
    """Some tables put the nasion and the ears on the equator, as we do. Their points then fall on our names."""
    names = [name for name in electrodes() if len(directions) > _MOST_TEN_TEN or _TEN_TEN.fullmatch(name)]
    return bool(((directions @ positions(names).T).max(axis=1) > np.cos(np.radians(0.5))).all())


def _centre(places: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Of the sphere that fits the scalp best, where the electrodes are spread enough to say."""
    spread = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    if len(places) < _FEWEST_FOR_A_SPHERE or spread[-1] < 0.3 * spread[0]:
        return None
    centre = _fitted_centre(places)
    scalp = places[places[:, 2] >= centre[2]]  # the face and the neck are no part of the sphere
    return _fitted_centre(scalp) if len(scalp) >= 2 * _FEWEST_FOR_A_SPHERE else centre


def _fitted_centre(places: NDArray[np.float64]) -> NDArray[np.float64]:
    design = np.column_stack([2 * places, np.ones(len(places))])
    return np.asarray(np.linalg.lstsq(design, np.square(places).sum(axis=1))[0][:3])
