"""scikit-learn's linear discriminant, exported as `nn.Linear`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from torch import nn

from rolandic_training.fitting.classical.linear import export_linear
from rolandic_training.fitting.classical.search import Classifier, Floats


def fit_lda(
    head: nn.Linear, features: Floats, labels: NDArray[np.int64], *, shrinkage: float | str = "auto"
) -> None:
    """The priors are equal. A feature that is 0 in every trial gets no weight."""
    used = features.any(axis=0) if features.any() else np.ones(features.shape[1], bool)
    if isinstance(shrinkage, str) or used.sum() <= len(features):
        lda = _discriminant(features[:, used], labels, shrinkage)
    else:
        lda = _wide_discriminant(features[:, used], labels, shrinkage)
    weight = np.zeros((len(lda.coef_), features.shape[1]))
    weight[:, used] = lda.coef_
    lda.coef_ = weight
    export_linear(lda, head)


def lda_candidates(head: nn.Linear, shrinkages: Sequence[float | str]) -> list[Classifier]:
    return [partial(fit_lda, head, shrinkage=shrinkage) for shrinkage in shrinkages]


def _discriminant(features: Floats, labels: NDArray[np.int64], shrinkage: float | str) -> Any:
    classes = len(np.unique(labels))
    priors = np.full(classes, 1 / classes)
    return LinearDiscriminantAnalysis("lsqr", shrinkage=shrinkage, priors=priors).fit(features, labels)


def _wide_discriminant(features: Floats, labels: NDArray[np.int64], shrinkage: float) -> Any:
    """The same discriminant for more features than trials, found within the space that the trials span."""
    mean = features.mean(axis=0)
    centred = features - mean
    values, vectors = np.linalg.eigh(centred @ centred.T)
    kept = values >= 1e-10 * values[-1]
    lengths, vectors = np.sqrt(np.maximum(values[kept], 1e-30)), vectors[:, kept]
    # Shrinkage pulls toward the mean variance, which is larger over these fewer axes. `scale` undoes that.
    scale = 1 - shrinkage + shrinkage * len(lengths) / features.shape[1]
    lda = _discriminant(vectors * lengths, labels, min(max(1 - (1 - shrinkage) / scale, 0.0), 1.0))
    lda.coef_ = lda.coef_ / (lengths * scale) @ vectors.T @ centred
    lda.intercept_ = lda.intercept_ / scale - lda.coef_ @ mean
    return lda
