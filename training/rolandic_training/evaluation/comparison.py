"""Whether models differ, from each subject's accuracy under each."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import stats


@dataclass(frozen=True)
class Pair:
    first: str
    second: str
    difference: float  # the first's mean accuracy less the second's
    p: float
    p_holm: float


@dataclass(frozen=True)
class Anova:
    f: float
    freedom: tuple[float, float]  # after the Greenhouse-Geisser correction
    p: float


def compare_pairs(models: Sequence[str], accuracies: NDArray[np.float64]) -> list[Pair]:
    """Two-sided Wilcoxon signed-rank tests on (subjects, models)."""
    pairs = list(combinations(range(len(models)), 2))
    # Equal differences must tie, which they do not after a floating-point subtraction.
    differences = [np.round(accuracies[:, a] - accuracies[:, b], 12) for a, b in pairs]
    values = np.array([_signed_rank_p(difference) for difference in differences])
    return [
        Pair(models[a], models[b], float(difference.mean()), float(p), float(corrected))
        for (a, b), difference, p, corrected in zip(pairs, differences, values, holm(values), strict=True)
    ]


def holm(values: NDArray[np.float64]) -> NDArray[np.float64]:
    order = np.argsort(values)
    corrected = np.empty(len(values))
    corrected[order] = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1))
    return np.minimum(corrected, 1)


def repeated_measures_anova(accuracies: NDArray[np.float64]) -> Anova | None:
    """One way, on (subjects, models). None where there is no error term to test against."""
    subjects, models = accuracies.shape
    within = accuracies - accuracies.mean(axis=1, keepdims=True)
    residuals = within - within.mean(axis=0)
    scatter = residuals.T @ residuals
    if scatter.trace() < 1e-20:
        return None
    f = subjects * (subjects - 1) * np.square(within.mean(axis=0)).sum() / scatter.trace()
    freedom = scatter.trace() ** 2 / np.square(scatter).sum()  # epsilon × (models − 1)
    both = float(freedom), float(freedom * (subjects - 1))
    return Anova(float(f), both, float(stats.f.sf(f, *both))) if models > 1 else None


def _signed_rank_p(differences: NDArray[np.float64]) -> float:
    """Exact, ties included: accuracies tie often, and SciPy's way with ties takes seconds for each pair."""
    differences = differences[differences != 0]
    ranks = np.rint(2 * stats.rankdata(np.abs(differences))).astype(int)  # doubled, so that ties are whole
    chances = np.zeros(ranks.sum() + 1)
    chances[0] = 1
    for rank in ranks:
        chances = (chances + np.roll(chances, rank)) / 2
    positive = ranks[differences > 0].sum()
    return min(2 * float(chances[: min(positive, ranks.sum() - positive) + 1].sum()), 1.0)
