"""Scoring each fold on the trials that it held out."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from rolandic.bundle import Architecture
from rolandic.models.estimator import Estimator
from rolandic.progress import track
from rolandic.signal.confidence import tempered
from rolandic_training.evaluation.predictions import Predictions
from rolandic_training.evaluation.protocols import Fold
from rolandic_training.fitting.estimators import adapt_estimator
from rolandic_training.trials import Trials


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
            probabilities[fold.test] = tempered(
                trials.take(fold.test).map(estimator.estimate), trials.trust[fold.test]
            )
    tested = np.any([fold.test for fold in folds], axis=0)
    return Predictions(trials.take(tested), probabilities[tested])
