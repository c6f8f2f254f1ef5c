"""Features and a classifier from scikit-learn, with their settings chosen on the inner folds."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from rolandic_training.fitting.inner import Positions, held_out_logits, oversampled
from rolandic_training.fitting.job import HeldOut
from rolandic_training.trials import Trials

Floats = NDArray[np.float64]
Features = Callable[[Positions], Floats]  # fits itself to these trials, and gives the features of all
Classifier = Callable[[Floats, NDArray[np.int64]], None]  # fits the head to features and labels


def grid_search(
    head: nn.Module,
    features: Sequence[Features],
    classifiers: Sequence[Classifier],
    trials: Trials,
    *,
    oversample: bool = False,
    seed: int = 0,
) -> HeldOut:
    """Fit to all trials the pair with the best balanced accuracy on the inner folds; of equals, the first."""

    def fit(extract: Features, classify: Classifier, training: Positions) -> Callable[[Positions], Floats]:
        if oversample:
            training = training[oversampled(trials.labels[training], seed)]
        values = extract(training)
        classify(values[training], trials.labels[training])
        return lambda validation: head(torch.from_numpy(values[validation])).detach().numpy()

    fits = [partial(fit, *pair) for pair in product(features, classifiers)]
    held_out = [held_out_logits(trials, candidate) for candidate in fits]
    best = int(np.argmax([_balanced_accuracy(scored) for scored in held_out]))
    fits[best](np.arange(len(trials)))
    return held_out[best]


def _balanced_accuracy(held_out: HeldOut) -> float:
    correct = held_out.logits.argmax(axis=1) == held_out.labels
    return float(np.mean(np.bincount(held_out.labels, correct) / np.bincount(held_out.labels)))
