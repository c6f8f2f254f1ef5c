"""Fitting common spatial patterns from the trials' covariances, which need little memory."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.linalg import eigh

from rolandic.models.layers.covariance import covariance, shrink
from rolandic.models.layers.csp import Csp
from rolandic.models.layers.grids import CspOptions
from rolandic_training.fitting.inner import Positions
from rolandic_training.trials import Trials

Floats = NDArray[np.float64]


def trial_covariances(trials: Trials) -> Floats:
    """(trials, bands, channels, channels)"""
    return trials.map(lambda signals: covariance(torch.from_numpy(signals)).numpy())


def fit_csp(
    csp: Csp,
    covariances: Floats,
    labels: NDArray[np.int64],
    *,
    components: int | None = None,
    shrinkage: float = 0.0,
    paired: bool = False,
) -> None:
    """With more than two classes, each is set against the rest, and they give their best filters in turn.

    The best are those whose power differs most, or if `paired`, those from the two ends by turns. Filters past
    `components`, or past the signals' rank, stay unused.
    """
    means = np.stack([covariances[labels == label].mean(axis=0) for label in np.unique(labels)], axis=1)
    csp.filters.zero_()
    for band, class_means in enumerate(shrink(torch.from_numpy(means), shrinkage).numpy()):
        filters = _filters(class_means, paired)[: csp.filters.shape[1]][:components]
        csp.filters[band, : len(filters)] = torch.from_numpy(filters)


def log_power(csp: Csp, covariances: Floats) -> Floats:
    return csp.from_covariances(torch.from_numpy(covariances)).numpy()


def csp_candidates(csp: Csp, options: CspOptions, trials: Trials) -> list[Callable[[Positions], Floats]]:
    """For each point of the grid, a function that fits `csp` to some trials and gives the features of all."""
    covariances = trial_covariances(trials)

    def features(components: int, shrinkage: float, training: Positions) -> Floats:
        labels = trials.labels[training]
        fit_csp(csp, covariances[training], labels, components=components, shrinkage=shrinkage)
        return log_power(csp, covariances)

    counts = dict.fromkeys(min(count, csp.filters.shape[1]) for count in options.components)
    return [partial(features, n, shrinkage) for n in counts for shrinkage in options.covariance_shrinkage]


def _filters(means: Floats, paired: bool) -> Floats:
    """Class means (classes, channels, channels) -> filters (filters, channels), the best first."""
    values, vectors = eigh(means.mean(axis=0))
    rank = values > 1e-7 * values[-1]  # an average reference removes one dimension
    whitening = vectors[:, rank] / np.sqrt(values[rank])
    rising = np.arange(rank.sum())
    by_turns = np.column_stack([rising[::-1], rising]).ravel()[: len(rising)]
    ranked = []
    for mean in means[: 1 if len(means) == 2 else None]:
        ratios, rotation = np.linalg.eigh(whitening.T @ mean @ whitening)
        shares = ratios / (ratios + (len(means) - ratios) / (len(means) - 1))
        ranked.append((whitening @ rotation).T[by_turns if paired else np.argsort(-np.abs(shares - 0.5))])
    return np.stack(ranked, axis=1).reshape(-1, len(values))
