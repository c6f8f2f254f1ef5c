"""The ridge regressions that `ensemble` is made of. Targets are one-hot classes less 1 / classes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from rolandic_training.fitting.mirroring import Mirroring

Floats = NDArray[np.float64]
Labels = NDArray[np.int64]

PENALTIES = (1.0, 3.0, 10.0, 30.0)  # times a trial's mean squared norm
RELEVANCE = 0.25  # the exponent on each band's, channel's and time's share of the class difference
PERSONAL_PENALTY = 0.2
GAIN_PENALTY = 0.5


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
    features: Floats, labels: Labels, classes: int, swap: Mirroring | None, smoothing: Floats
) -> list[Linear]:
    """One expert for each of PENALTIES, from features of (trials, bands, channels, times).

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
    for solution in _ridge((smooth * scale).reshape(len(labels), -1) * root, wanted * root):
        weight = (smoothing.T @ (solution.T.reshape(classes, *mean.shape) * scale)).reshape(classes, -1).T
        experts.append(Linear(weight, -mean.ravel() @ weight))
    return experts


def fit_personal(blocks: list[Floats], shared: Floats, labels: Labels) -> tuple[Linear, float]:
    """A Gaussian process round the shared experts' output (trials, classes), with a gain on that output.

    Each block of (trials, features) has the same say beforehand. Returns the correction and the gain.
    """
    weights = balance(labels)
    means = [np.average(block, axis=0, weights=weights) for block in blocks]
    centred = [block - mean for block, mean in zip(blocks, means, strict=True)]
    priors = [block * len(block) / max(np.square(block).sum(), 1e-12) for block in centred]
    kernel = sum(prior @ block.T for prior, block in zip(priors, centred, strict=True))
    factor = linalg.cho_factor(kernel + PERSONAL_PENALTY * np.diag(1 / weights))
    wanted = targets(labels, shared.shape[1])
    unexplained = PERSONAL_PENALTY * linalg.cho_solve(factor, shared)
    gain = ((unexplained * wanted).sum() + GAIN_PENALTY) / ((unexplained * shared).sum() + GAIN_PENALTY)
    gain = max(float(gain), 0.0)
    weight = np.hstack(priors).T @ linalg.cho_solve(factor, wanted - gain * shared)
    return Linear(weight, -np.concatenate(means) @ weight), gain


def _relevance(features: Floats, wanted: Floats) -> Floats:
    """(bands, channels, times). Each factor is a mean over the other two axes, so it is hard to overfit."""
    difference = np.square(np.tensordot(wanted.T, features, 1)).sum(axis=0) / (features.var(axis=0) + 1e-12)
    difference = difference / (difference.mean() + 1e-30) + 1e-6
    bands, channels, times = (difference.mean(axis=axes, keepdims=True) for axes in ((1, 2), (0, 2), (0, 1)))
    return np.asarray((bands * channels * times) ** RELEVANCE)


def _ridge(features: Floats, wanted: Floats) -> list[Floats]:
    """In the primal or the dual, whichever is smaller; one Gram matrix serves all penalties."""
    dual = len(features) < features.shape[1]
    gram, right = (features @ features.T, wanted) if dual else (features.T @ features, features.T @ wanted)
    unit = np.eye(len(gram)) * max(gram.trace() / len(features), 1e-12)
    solutions = [linalg.cho_solve(linalg.cho_factor(gram + penalty * unit), right) for penalty in PENALTIES]
    return [features.T @ solution for solution in solutions] if dual else solutions
