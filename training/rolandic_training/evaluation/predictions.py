"""Each held-out trial's probabilities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rolandic.bundle import Architecture
from rolandic.estimator import Estimator
from rolandic.progress import track
from rolandic_training.evaluation.protocols import Fold
from rolandic_training.fitting.estimators import adapt_estimator
from rolandic_training.trials import Trials


@dataclass(frozen=True)
class Predictions:
    trials: Trials
    probabilities: NDArray[np.float64]  # (trials, classes)

    @property
    def correct(self) -> NDArray[np.bool_]:
        return np.asarray(self.probabilities.argmax(axis=1) == self.trials.labels)

    @property
    def accuracy(self) -> float:
        """The mean over subjects."""
        _, subjects = np.unique(self.trials.subjects, return_inverse=True)
        return float(np.mean(np.bincount(subjects, self.correct) / np.bincount(subjects)))

    @property
    def chance(self) -> float:
        """What always naming the commonest class would score."""
        return float(np.bincount(self.trials.labels).max() / len(self.trials))

    def save(self, path: Path) -> None:
        np.save(path, np.column_stack([self.trials.rows, self.probabilities]))

    @classmethod
    def load(cls, path: Path, trials: Trials) -> Self:
        """`trials` is the whole data set."""
        table = np.load(path)
        return cls(trials.take(table[:, 0].astype(np.intp)), table[:, 1:])


def predict_held_out(
    architecture: Architecture,
    trials: Trials,
    folds: Sequence[Fold],
    fitted: Callable[[str, Trials], Estimator],
) -> Predictions:
    """`fitted` gives the estimator for a fit's name and its training side, and is shown nothing else."""
    probabilities = np.zeros((len(trials), len(trials.classes)))
    for name, group in groupby(track(folds, "Folds"), key=lambda fold: fold.fit):
        shared = None
        for fold in group:
            estimator = shared = shared or fitted(name, trials.take(fold.training))
            if fold.calibration is not None:
                estimator = adapt_estimator(architecture, shared, trials.take(fold.calibration))
            probabilities[fold.test] = trials.take(fold.test).map(estimator.estimate)
    tested = np.any([fold.test for fold in folds], axis=0)
    return Predictions(trials.take(tested), probabilities[tested])
