"""Scoring each fold on the trials that it held out."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from rolandic.bundle import Architecture
from rolandic.models.estimator import Estimator
from rolandic.progress import track
from rolandic.signal.confidence import tempered
from rolandic_training.evaluation.predictions import Predictions, cue_keys
from rolandic_training.evaluation.protocols import Fold
from rolandic_training.fitting.estimators import adapt_estimator
from rolandic_training.trials import Trials

# The estimator for a fit's name and its training side. It is shown nothing else.
Fitted = Callable[[str, Trials], Estimator]


def predict_held_out(
    architecture: Architecture,
    trials: Trials,
    folds: Sequence[Fold],
    fitted: Fitted,
    causal: Trials | None = None,
) -> Predictions:
    """With `causal`, the same cues cut as when live, those are scored. The fits never see them."""
    scored = trials if causal is None else causal
    probabilities, tested = np.zeros((len(scored), len(trials.classes))), np.zeros(len(scored), bool)
    offline_keys, scored_keys = cue_keys(trials), cue_keys(scored)
    for name, group in groupby(track(folds, "Folds"), key=lambda fold: fold.fit):
        shared = None
        for fold in group:
            estimator = shared = shared or fitted(name, trials.take(fold.training))
            if fold.calibration is not None:
                estimator = adapt_estimator(architecture, shared, trials.take(fold.calibration))
            test = fold.test if causal is None else np.isin(scored_keys, offline_keys[fold.test])
            if test.any():
                probabilities[test] = tempered(scored.take(test).map(estimator.estimate), scored.trust[test])
            tested |= test
    return Predictions(scored.take(tested), probabilities[tested], len({fold.fit for fold in folds}))
