"""Splits inside the training side, for early stopping, grid search and calibration."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rolandic_training.fitting.job import HeldOut
from rolandic_training.trials import Trials

Positions = NDArray[np.intp]
# Puts the weights for some positions into the network, and returns a function from positions to logits.
Fit = Callable[[Positions], Callable[[Positions], NDArray[np.float64]]]


def inner_folds(trials: Trials, count: int = 5) -> list[tuple[Positions, Positions]]:
    """(training, validation) positions: by subject where there are several, else by run, else by trial."""
    from sklearn.model_selection import GroupKFold, StratifiedKFold  # stages that fit nothing skip its import

    for groups in (trials.subjects, trials.runs):
        if (found := len(np.unique(groups))) >= 3:
            folds = list(GroupKFold(min(count, found)).split(trials.labels, groups=groups))
            if all(_has_all_classes(trials, training) for training, _ in folds):
                return folds
    count = min(count, int(np.bincount(trials.labels).min()))
    return list(StratifiedKFold(count).split(trials.labels, trials.labels))


def cross_validate(trials: Trials, fit: Fit) -> HeldOut:
    """Fit on each inner fold, and last on all trials."""
    held_out = held_out_logits(trials, fit)
    fit(np.arange(len(trials)))
    return held_out


def held_out_logits(trials: Trials, fit: Fit) -> HeldOut:
    logits = np.empty((len(trials), len(trials.classes)))
    for training, validation in inner_folds(trials):
        logits[validation] = fit(training)(validation)
    return HeldOut(logits, trials.labels)


def oversampled(labels: NDArray[np.int64], seed: int) -> Positions:
    """Every position, then repeats from the rarer classes until each class is as common as the commonest."""
    random, counts = np.random.default_rng(seed), np.bincount(labels)
    repeats = [
        np.resize(random.permutation(np.flatnonzero(labels == label)), counts.max() - counts[label])
        for label in np.flatnonzero(counts)
    ]
    return np.concatenate([np.arange(len(labels)), *repeats])


def _has_all_classes(trials: Trials, positions: Positions) -> bool:
    return bool(np.bincount(trials.labels[positions], minlength=len(trials.classes)).min() >= 2)
