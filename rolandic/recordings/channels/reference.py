"""Tell the reference electrode, which is flat or absent because it is zero, from one that is dead."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.channels.labels import standard_name
from rolandic.recordings.channels.positions import has_position, positions
from rolandic.recordings.channels.splines import spline_weights
from rolandic.recordings.recording import Signal

_FEWEST_CHANNELS = 8
_MOST_SAMPLES = 20_000
_MOST_CHANNELS = 32  # the nearest say enough
# Ratios to the median channel. In PhysioNet's motor channels, a reference is near 0.8 on both, a dead
# electrode is over 2 on both, and a dead one under an average reference is near 0 on the second.
_SPLINE_MISFIT = 1.5
_OWN_SIGNAL = (0.3, 2.0)


def labelled_reference(signals: Mapping[str, Signal]) -> str | None:
    """Cz, where the labels are C3-Cz, C4-Cz and so on."""
    ends = {(standard_name(signal.label) or "").removeprefix(name) for name, signal in signals.items()}
    return end[1:] if len(ends) == 1 and (end := ends.pop()).startswith("-") else None


def apparent_reference(
    samples: NDArray[np.float32], names: Sequence[str], alive: NDArray[np.bool_]
) -> str | None:
    """The lost midline electrode, if any, for which zero fits the scalp's field as well as the live channels do."""
    sources = [name for name in compress(names, alive) if has_position(name)]
    if len(sources) < _FEWEST_CHANNELS:
        return None
    for candidate in (name for name in compress(names, ~alive) if name.endswith("z") and has_position(name)):
        distances = np.linalg.norm(positions(sources) - positions([candidate]), axis=1)
        nearest = [sources[index] for index in np.argsort(distances, kind="stable")[:_MOST_CHANNELS]]
        rows = samples[[names.index(name) for name in nearest], :_MOST_SAMPLES]
        if _zero_fits(np.diff(rows.astype(np.float64)), (candidate, *nearest)):  # differences drop the drift
            return candidate
    return None


def _zero_fits(others: NDArray[np.float64], names: tuple[str, ...]) -> bool:
    """Is a zero at `names[0]` a channel like the rest? Neither measure depends on the reference."""
    count = len(names)
    centring = np.eye(count) - 1 / count
    covariance = centring @ np.pad(others @ others.T, (1, 0)) @ centring
    if not covariance.trace() > 0:
        return False
    residuals = _spline_residuals(names)
    misfit = np.sqrt(np.abs(np.diag(residuals @ covariance @ residuals.T)))
    loaded = covariance + 1e-6 * covariance.trace() / count * centring
    own = np.diag(np.linalg.pinv(loaded, 1e-12, hermitian=True)) ** -0.5  # what no other channel explains
    typical = np.median(own[1:])
    return bool(
        misfit[0] < _SPLINE_MISFIT * np.median(misfit[1:])
        and _OWN_SIGNAL[0] < own[0] / typical < _OWN_SIGNAL[1]
    )


@lru_cache(maxsize=16)
def _spline_residuals(names: tuple[str, ...]) -> NDArray[np.float64]:
    """(channels, channels): each row gives a channel less its estimate from the others, at unit noise gain."""
    rows = np.array(
        [
            np.insert(-spline_weights(names[:i] + names[i + 1 :], (name,))[0], i, 1)
            for i, name in enumerate(names)
        ],
        np.float64,
    )
    residuals: NDArray[np.float64] = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return residuals
