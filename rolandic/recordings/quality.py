"""What is wrong with a channel's samples: holes, flatness, clipping and implausible size."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

PLAUSIBLE_UV = (0.5, 2000.0)  # a scalp channel's standard deviation, drift included
_ABSURD_UV = 1e15  # its square must still fit a float32
_CLIPPED_SHARE = 0.002
_CLIPPED_SAMPLES = 10
_PIECE = 2**16  # samples


@dataclass(frozen=True)
class Survey:
    """Each is (channels,)."""

    deviation: NDArray[np.float64]  # µV; zero for a channel that is flat or mostly missing
    clipped: NDArray[np.bool_]
    bridged: NDArray[np.bool_]


def survey(samples: NDArray[np.float32]) -> tuple[Survey, NDArray[np.bool_] | None]:
    """Measure (channels, samples), and bridge in place what is missing. Also returns where that was."""
    count, holes = len(samples), None
    found = Survey(np.zeros(count), np.zeros(count, bool), np.zeros(count, bool))
    for index, row in enumerate(samples):
        low, high = row.min(), row.max()
        if not -_ABSURD_UV < low <= high < _ABSURD_UV:
            missing = ~(np.abs(row) < _ABSURD_UV)
            if missing.mean() > 0.5:
                row[:] = 0
                continue
            row[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), row[~missing])
            holes = missing if holes is None else holes | missing
            found.bridged[index] = True
            low, high = row.min(), row.max()
        if low < high:
            found.deviation[index] = _deviation(row, (low + high) / 2)
            extreme = np.count_nonzero(row == low) + np.count_nonzero(row == high)
            found.clipped[index] = extreme > max(_CLIPPED_SAMPLES, _CLIPPED_SHARE * len(row))
    return found, holes


def _deviation(row: NDArray[np.float32], middle: np.float32) -> float:
    """Summed in pieces around the middle of the range: exact enough in float32 under any offset."""
    total, squares = 0.0, 0.0
    for start in range(0, len(row), _PIECE):
        piece = row[start : start + _PIECE] - middle
        total += float(piece.sum())
        squares += float(piece @ piece)
    return float(np.sqrt(max(squares / len(row) - (total / len(row)) ** 2, 1e-60)))
