"""Scores from held-out probabilities. docs/evaluation.md defines each."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from rolandic.card import Evaluation, Protocol, SubjectScores

ALPHA = 0.05
BINS = 10

Labels = NDArray[np.int64]
Floats = NDArray[np.float64]


def evaluation(
    protocol: Protocol,
    subjects: NDArray[np.str_],
    labels: Labels,
    probabilities: Floats,
    seconds: float,
    left_out: Mapping[str, int] = {},
) -> Evaluation:
    """`seconds` is the time that one decision takes. `left_out` counts each subject's cues that got none."""
    each = [
        SubjectScores(
            subject=subject,
            left_out=left_out.get(subject, 0),
            **_scores(labels[own], probabilities[own], seconds),
        )
        for subject in np.unique(subjects).tolist()
        for own in [subjects == subject]
    ]
    accuracies = [scores.accuracy for scores in each]
    overall = _scores(labels, probabilities, seconds)
    overall["accuracy"] = float(np.mean(accuracies))
    overall["interval"] = _interval_of_mean(accuracies, len(labels))
    overall["above_chance"] = overall["interval"][0] > overall["chance"]
    overall["bits_per_minute"] = float(np.mean([scores.bits_per_minute or 0 for scores in each]))
    return Evaluation(protocol=protocol, subjects=each, left_out=sum(left_out.values()), **overall)


def above_chance(correct: int, trials: int, chance: float) -> bool:
    """By a one-sided binomial test."""
    return bool(stats.binom.sf(correct - 1, trials, chance) < ALPHA)


def reliability(labels: Labels, probabilities: Floats) -> tuple[Floats, Floats, Floats]:
    """Mean confidence, accuracy and share of the trials, for each bin of confidence that holds any."""
    confidence, correct = probabilities.max(axis=1), probabilities.argmax(axis=1) == labels
    bins = np.minimum((confidence * BINS).astype(int), BINS - 1)
    counts, confident, right = (np.bincount(bins, weights, BINS) for weights in (None, confidence, correct))
    held = counts > 0
    return confident[held] / counts[held], right[held] / counts[held], counts[held] / len(labels)


def bits_per_trial(accuracy: float, classes: int) -> float:
    """Wolpaw's formula; 0 at or below chance."""
    if accuracy <= 1 / classes:
        return 0.0
    errors = [(1 - accuracy) / (classes - 1)] * (classes - 1)
    return math.log2(classes) - float(stats.entropy([accuracy, *errors], base=2))


def _scores(labels: Labels, probabilities: Floats, seconds: float) -> dict[str, Any]:
    trials, classes = probabilities.shape
    confusion = np.bincount(labels * classes + probabilities.argmax(axis=1), minlength=classes**2)
    confusion = confusion.reshape(classes, classes)
    correct, chance = int(confusion.trace()), float(confusion.sum(axis=1).max() / trials)
    confidence, accuracy, share = reliability(labels, probabilities)
    return _confusion_scores(confusion) | {
        "trials": trials,
        "accuracy": correct / trials,
        "interval": _wilson(correct / trials, trials),
        "chance": chance,
        "above_chance": above_chance(correct, trials, chance),
        "confusion": confusion.tolist(),
        "roc_auc": _roc_auc(labels, probabilities),
        "calibration_error": float(share @ np.abs(confidence - accuracy)),
        "bits_per_minute": bits_per_trial(correct / trials, classes) * 60 / seconds,
    }


def _confusion_scores(confusion: NDArray[np.int64]) -> dict[str, float | None]:
    """Two classes: the second is the positive one. More: each against the rest, and the mean of those."""
    total, hits = confusion.sum(), confusion.diagonal()
    true, predicted = confusion.sum(axis=1), confusion.sum(axis=0)
    rejections = total - true - predicted + hits
    positive = slice(1, None) if len(confusion) == 2 else slice(None)
    by_luck = true @ predicted / total
    return {
        "balanced_accuracy": _mean_ratio(hits, true),
        "kappa": _mean_ratio(np.array([hits.sum() - by_luck]), np.array([total - by_luck])),
        "f1": _mean_ratio(2 * hits[positive], (true + predicted)[positive]),
        "precision": _mean_ratio(hits[positive], predicted[positive]),
        "negative_predictive_value": _mean_ratio(rejections[positive], (total - predicted)[positive]),
        "sensitivity": _mean_ratio(hits[positive], true[positive]),
        "specificity": _mean_ratio(rejections[positive], (total - true)[positive]),
    }


def _mean_ratio(numerators: NDArray[Any], denominators: NDArray[Any]) -> float | None:
    defined = denominators > 0
    return float(np.mean(numerators[defined] / denominators[defined])) if defined.any() else None


def _roc_auc(labels: Labels, probabilities: Floats) -> float | None:
    """Each class against the rest, from the Mann-Whitney ranks."""
    positive = labels[:, None] == np.arange(probabilities.shape[1])
    counts = positive.sum(axis=0)
    wins = (stats.rankdata(probabilities, axis=0) * positive).sum(axis=0) - counts * (counts + 1) / 2
    return _mean_ratio(wins, counts * (len(labels) - counts))


def _wilson(share: float, trials: int) -> tuple[float, float]:
    z = float(stats.norm.isf(ALPHA / 2))
    centre = (share + z**2 / (2 * trials)) / (1 + z**2 / trials)
    half = z * math.sqrt(share * (1 - share) / trials + z**2 / (4 * trials**2)) / (1 + z**2 / trials)
    return max(centre - half, 0.0), min(centre + half, 1.0)


def _interval_of_mean(accuracies: list[float], trials: int) -> tuple[float, float]:
    """Student's interval over subjects, and never narrower than the trials alone allow."""
    mean = float(np.mean(accuracies))
    low, high = _wilson(mean, trials)
    if len(accuracies) > 1:
        half = float(stats.t.isf(ALPHA / 2, len(accuracies) - 1) * stats.sem(accuracies))
        low, high = max(min(low, mean - half), 0.0), min(max(high, mean + half), 1.0)
    return low, high
