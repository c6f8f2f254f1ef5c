"""Read signals of any rates into one array."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.recordings.files.names import listed
from rolandic.recordings.recording import Recording, Segment

_LARGEST_FACTOR = 10_000


def split_segments(
    samples: NDArray[np.float32], rate: float, segments: Sequence[Segment]
) -> list[NDArray[np.float32]]:
    """Views of (channels, samples), one for each segment."""
    return np.split(samples, np.cumsum([round(s.seconds * rate) for s in segments[:-1]], dtype=int), axis=1)


def read_at_one_rate(
    recording: Recording, indices: Sequence[int | None]
) -> tuple[NDArray[np.float32], float, list[str]]:
    """(indices, samples) with zeros for None, the commonest rate among them, and any warnings."""
    groups: dict[float, dict[int, int]] = {}
    for row, index in enumerate(indices):
        if index is not None:
            groups.setdefault(recording.signals[index].rate, {})[row] = index
    rate = max(groups, key=lambda rate: (len(groups[rate]), rate))
    main = groups.pop(rate)
    values = recording.read(list(main.values()))
    if len(main) == len(indices):
        return values, rate, []
    samples = np.zeros((len(indices), values.shape[1]), np.float32)
    samples[list(main)] = values
    warnings = []
    for other, group in groups.items():
        parts = split_segments(recording.read(list(group.values())), other, recording.segments)
        for part, target in zip(parts, split_segments(samples, rate, recording.segments), strict=True):
            target[list(group)] = _resample(part, target.shape[1], recording.name)
        labels = listed(recording.signals[index].label for index in group.values())
        warnings.append(f"Resampled from {other:g} Hz to the other channels' {rate:g} Hz: {labels}.")
    return samples, rate, warnings


def _resample(part: NDArray[np.float32], length: int, name: str) -> NDArray[np.float32]:
    from scipy.signal import resample_poly

    up, down = Fraction(length, part.shape[1]).as_integer_ratio()
    if max(up, down) > _LARGEST_FACTOR:
        raise RolandicError(
            "mixed_rates", f"{name}: its EEG rates have no simple ratio; export it at one rate"
        )
    level = np.nan_to_num(part[:, :1])  # taken out, so that a flat channel stays flat
    with np.errstate(all="ignore"):
        return np.asarray(resample_poly(part - level, up, down, axis=1, padtype="edge") + level)
