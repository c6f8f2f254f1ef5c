"""The latest samples of a stretch that has no gap in it."""

import math

import numpy as np
from numpy.typing import NDArray


class Tape:
    """Holds the last `kept` samples at least, and twice that at most. Indices count from the stretch's start."""

    def __init__(self, start: float, rate: float, channels: int, kept: int) -> None:
        self.start, self.count = start, 0
        self._rate, self._kept = rate, kept
        self._samples = np.empty((channels, 2 * kept), np.float32)
        self._first = 0  # the index of the first column

    @property
    def end(self) -> float:
        return self.time(self.count)

    def time(self, index: int) -> float:
        return self.start + index / self._rate

    def index(self, seconds: float) -> int:
        # Cues often fall half-way between two samples, where a rounding error must not pick the side.
        return math.floor((seconds - self.start) * self._rate + 0.499)

    def append(self, samples: NDArray[np.float32]) -> None:
        """(channels, samples), no longer than `kept`."""
        filled, length = self.count - self._first, samples.shape[1]
        if filled + length > self._samples.shape[1]:
            self._samples[:, : self._kept] = self._samples[:, filled - self._kept : filled]
            self._first, filled = self.count - self._kept, self._kept
        self._samples[:, filled : filled + length] = samples
        self.count += length

    def read(self, first: int, last: int) -> NDArray[np.float32]:
        """A view, which starts later than `first` where the stretch does."""
        return self._samples[:, max(first - self._first, 0) : last - self._first]

    def close(self) -> None:
        """Nothing more will be appended, so give back the room."""
        self._samples = self.read(0, self.count).copy()
