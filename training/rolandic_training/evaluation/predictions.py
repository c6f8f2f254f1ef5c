"""Each held-out trial's probabilities."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rolandic_training.trials import Trials


def cue_keys(trials: Trials) -> NDArray[np.str_]:
    """The same for a cue under any recipe, which may skip other trials."""
    return np.char.add(trials.runs, np.char.mod("@%.6f", trials.onsets))


@dataclass(frozen=True)
class Predictions:
    trials: Trials
    probabilities: NDArray[np.float64]  # (trials, classes)
    folds: int | None = None  # how many fits gave them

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
