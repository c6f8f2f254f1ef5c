"""Fitting common spatial patterns from the trials' covariances, which need little memory."""

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.linalg import eigh

from rolandic.models.layers.covariance import covariance
from rolandic.models.layers.csp import Csp
from rolandic_training.trials import Trials


def trial_covariances(trials: Trials) -> NDArray[np.float64]:
    """(trials, bands, channels, channels)"""
    return trials.map(lambda signals: covariance(torch.from_numpy(signals)).numpy())


def fit_csp(csp: Csp, covariances: NDArray[np.float64], labels: NDArray[np.int64]) -> None:
    """With more than two classes, each is set against the rest, and they give their best filters in turn."""
    means = np.stack([covariances[labels == label].mean(axis=0) for label in np.unique(labels)], axis=1)
    for band, class_means in enumerate(means):
        csp.filters[band] = torch.from_numpy(_filters(class_means)[: csp.filters.shape[1]])


def log_power(csp: Csp, covariances: NDArray[np.float64]) -> NDArray[np.float64]:
    """What `csp` gives for the trials that have these covariances."""
    filters = csp.filters.double().numpy()
    power = (filters @ covariances * filters).sum(axis=-1)
    return np.asarray(np.log(np.maximum(power, 1e-12)).reshape(len(covariances), -1))


def _filters(means: NDArray[np.float64]) -> NDArray[np.float64]:
    """Class means (classes, channels, channels) -> filters (filters, channels), the best first."""
    values, vectors = eigh(means.mean(axis=0))
    rank = values > 1e-7 * values[-1]  # an average reference removes one dimension
    whitening = vectors[:, rank] / np.sqrt(values[rank])
    ranked = []
    for mean in means[: 1 if len(means) == 2 else None]:
        ratios, rotation = eigh(whitening.T @ mean @ whitening)
        shares = ratios / (ratios + (len(means) - ratios) / (len(means) - 1))
        ranked.append((whitening @ rotation).T[np.argsort(-np.abs(shares - 0.5))])
    filters = np.stack(ranked, axis=1).reshape(-1, len(values))
    return np.concatenate([filters, np.zeros((int((~rank).sum()), len(values)))])
