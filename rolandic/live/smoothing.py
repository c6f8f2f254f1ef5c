"""From a probability at every step to a decision that does not flicker."""

import math

from rolandic.results import Trial


class Smoother:
    """An exponential moving average of windows' probabilities, with a memory of `seconds`."""

    def __init__(self, seconds: float, threshold: float) -> None:
        self._seconds, self._threshold = seconds, threshold
        self._last: Trial | None = None

    def __call__(self, window: Trial) -> Trial:
        """The window with smoothed probabilities, and a label only if one of them reaches the threshold."""
        probabilities = window.probabilities
        if self._last and self._seconds:
            kept = math.exp((self._last.onset - window.onset) / self._seconds)  # so a gap forgets
            before = self._last.probabilities
            probabilities = {name: kept * before[name] + (1 - kept) * p for name, p in probabilities.items()}
        best = max(probabilities, key=probabilities.__getitem__)
        label = best if probabilities[best] >= self._threshold else None
        self._last = window.model_copy(update={"probabilities": probabilities, "label": label})
        return self._last
