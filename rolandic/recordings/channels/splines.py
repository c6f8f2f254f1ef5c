"""Spherical-spline interpolation of electrodes (Perrin et al. 1989)."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.channels.positions import positions

_STIFFNESS = 4
_TERMS = 50
_RIDGE = 1e-5


@lru_cache(maxsize=64)
def spline_weights(known: tuple[str, ...], wanted: tuple[str, ...]) -> NDArray[np.float32]:
    """(wanted, known). Each row sums to one, so the estimate follows any change of reference."""
    sources, count = positions(known), len(known)
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = _kernel(sources @ sources.T) + _RIDGE * np.eye(count)
    system[count, count] = 0
    targets = np.c_[_kernel(positions(wanted) @ sources.T), np.ones(len(wanted))]
    return np.linalg.solve(system, targets.T).T[:, :count].astype(np.float32)


def _kernel(cosines: NDArray[np.float64]) -> NDArray[np.float64]:
    degrees = np.arange(1.0, _TERMS + 1)
    factors = (2 * degrees + 1) / (4 * np.pi * (degrees * (degrees + 1)) ** _STIFFNESS)
    return np.asarray(np.polynomial.legendre.legval(cosines, np.r_[0, factors]))
