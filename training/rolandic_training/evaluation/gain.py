"""Whether calibration helped one person, from cross-validated answers without and with it."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from rolandic_training.evaluation.scores import ALPHA, above_chance

Correct = NDArray[np.bool_]

TOO_WIDE = 0.15  # an interval as wide as this could hide any gain that calibration usually brings
NEARLY_ALL = 0.95


def gain_interval(before: Correct, after: Correct, runs: NDArray[np.str_]) -> tuple[float, float]:
    """For paired shares (Agresti and Min 2005), and wider where the runs disagree more than their trials explain."""
    change = after.astype(int) - before
    trials = len(change) + 2
    error = math.sqrt(np.count_nonzero(change) + 1 - change.sum() ** 2 / trials) / trials
    names, run = np.unique(runs, return_inverse=True)
    if len(names) > 2:
        scatter = np.square(np.bincount(run, change - change.mean())).sum() * len(names) / (len(names) - 1)
        error = max(error, math.sqrt(scatter) / len(change))
    centre, half = change.sum() / trials, stats.norm.isf(ALPHA / 2) * error
    return max(float(centre - half), -1.0), min(float(centre + half), 1.0)


def verdict(before: Correct, after: Correct, interval: tuple[float, float], chance: float) -> str:
    low, high = interval
    if high < 0:
        return "Calibration made the model clearly worse. Keep the one that it started from."
    works = above_chance(int(after.sum()), len(after), chance)
    if low > 0 and works:
        return "Calibration helped."
    if works and min(before.mean(), after.mean()) >= NEARLY_ALL:
        return "Calibration did not help, as the model already gets nearly all of these trials right."
    if after.sum() > before.sum():
        outcome = "Calibration may have helped, but the gain could be luck."
    else:
        outcome = "Calibration did not help on these runs."
    if not works:
        return f"{outcome} The model is not clearly above chance for this person: more runs are needed."
    return f"{outcome} More runs are needed to be sure." if high - low > TOO_WIDE else outcome
