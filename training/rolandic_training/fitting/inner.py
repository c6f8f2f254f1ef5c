"""Splits inside the training side, for early stopping, grid search and calibration."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import GroupKFold, StratifiedKFold

from rolandic_training.fitting.job import HeldOut
from rolandic_training.trials import Trials

Positions = NDArray[np.intp]


def inner_folds(trials: Trials, count: int = 5) -> list[tuple[Positions, Positions]]:
    """(training, validation) positions: by subject where there are several, else by run, else by trial."""
    for groups in (trials.subjects, trials.runs):
        if (found := len(np.unique(groups))) >= 3:
            folds = list(GroupKFold(min(count, found)).split(trials.labels, groups=groups))
            if all(_has_all_classes(trials, training) for training, _ in folds):
                return folds
    count = min(count, int(np.bincount(trials.labels).min()))
    return list(StratifiedKFold(count).split(trials.labels, trials.labels))


def cross_validate(
    trials: Trials, fit: Callable[[Positions], Callable[[Positions], NDArray[np.float64]]]
) -> HeldOut:
    """Fit on each inner fold, and last on all trials.

    `fit` puts the weights for some positions into the network, and returns a function from positions to logits.
    """
    logits = np.empty((len(trials), len(trials.classes)))
    for training, validation in inner_folds(trials):
        logits[validation] = fit(training)(validation)
    fit(np.arange(len(trials)))
    return HeldOut(logits, trials.labels)


def _has_all_classes(trials: Trials, positions: Positions) -> bool:
    return bool(np.bincount(trials.labels[positions], minlength=len(trials.classes)).min() >= 2)
