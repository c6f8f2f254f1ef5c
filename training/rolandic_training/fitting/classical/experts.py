"""The ridge regressions that `ensemble` is made of. Targets are one-hot classes less 1 / classes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from rolandic_training.fitting.mirroring import Mirroring

Floats = NDArray[np.float64]
Labels = NDArray[np.int64]

RELEVANCE = 0.25  # the exponent on each band's, channel's and time's share of the class difference


class Linear(NamedTuple):
    weight: Floats  # (features, outputs)
    bias: Floats

    def __call__(self, features: NDArray[np.floating]) -> Floats:
        return np.asarray(features.reshape(len(features), -1) @ self.weight + self.bias)


def targets(labels: Labels, classes: int) -> Floats:
    return np.asarray(np.eye(classes)[labels] - 1 / classes)


def balance(labels: Labels) -> Floats:
    """Weights for the trials, with a mean of 1, under which every class counts the same."""
    counts = np.bincount(labels)
    return np.asarray(len(labels) / (np.count_nonzero(counts) * counts[labels]))


def fit_shared(
    features: Floats,
    labels: Labels,
    classes: int,
    swap: Mirroring | None,
    smoothing: Floats,
    penalties: Sequence[float],
) -> list[Linear]:
    """One expert for each penalty, from features of (trials, bands, channels, times).

    The prior on the weights is smooth over the scalp, by `smoothing` (channels, channels), and wider for the
    bands, channels and times that differ most between the classes.
    """
    if swap:
        features = np.concatenate([features, features[:, :, swap.channels]])
        labels = np.concatenate([labels, swap.classes[labels]])
    weights, wanted = balance(labels), targets(labels, classes)
    mean = np.average(features, axis=0, weights=weights)
    smooth = smoothing @ (features - mean)
    scale = _relevance(smooth, wanted * weights[:, None])
    root = np.sqrt(weights)[:, None]
    experts = []
    for solution in _ridge((smooth * scale).reshape(len(labels), -1) * root, wanted * root, penalties):
        weight = (smoothing.T @ (solution.T.reshape(classes, *mean.shape) * scale)).reshape(classes, -1).T
        experts.append(Linear(weight, -mean.ravel() @ weight))
    return experts


def _relevance(features: Floats, wanted: Floats) -> Floats:
    """(bands, channels, times). Each factor is a mean over the other two axes, so it is hard to overfit."""
    difference = np.square(np.tensordot(wanted.T, features, 1)).sum(axis=0) / (features.var(axis=0) + 1e-12)
    difference = difference / (difference.mean() + 1e-30) + 1e-6
    bands, channels, times = (difference.mean(axis=axes, keepdims=True) for axes in ((1, 2), (0, 2), (0, 1)))
    return np.asarray((bands * channels * times) ** RELEVANCE)


def _ridge(features: Floats, wanted: Floats, penalties: Sequence[float]) -> list[Floats]:
    """In the primal or the dual, whichever is smaller; one Gram matrix serves all penalties."""
    dual = len(features) < features.shape[1]
    gram, right = (features @ features.T, wanted) if dual else (features.T @ features, features.T @ wanted)
    unit = np.eye(len(gram)) * max(gram.trace() / len(features), 1e-12)
    solutions = [linalg.cho_solve(linalg.cho_factor(gram + penalty * unit), right) for penalty in penalties]
    return [features.T @ solution for solution in solutions] if dual else solutions
