"""Probability calibration by one temperature."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from rolandic_training.fitting.job import HeldOut


def fit_temperature(held_out: HeldOut) -> float:
    """The temperature with the least cross-entropy.

    The targets are softened as in Platt (1999), so that a few trials that are all right do not give certainty.
    """
    trials, classes = held_out.logits.shape
    doubt = classes / (trials + 2 * classes)
    targets = np.full((trials, classes), doubt / (classes - 1))
    targets[np.arange(trials), held_out.labels] = 1 - doubt
    spread = max(float(held_out.logits.std(axis=1).mean()), 1e-6)

    def cross_entropy(sharpness: float) -> float:
        return float(-(targets * log_softmax(held_out.logits * sharpness / spread, axis=1)).sum())

    return spread / float(minimize_scalar(cross_entropy, bounds=(0.02, 20), method="bounded").x)
