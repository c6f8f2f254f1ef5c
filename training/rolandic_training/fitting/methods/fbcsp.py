"""CSP in each band, selection by mutual information, then scikit-learn's LDA."""

from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.feature_selection import mutual_info_classif

from rolandic.models.architectures.fbcsp import Fbcsp
from rolandic_training.fitting.classical.csp import fit_csp, trial_covariances
from rolandic_training.fitting.classical.lda import fit_lda
from rolandic_training.fitting.classical.search import Floats, grid_search
from rolandic_training.fitting.inner import Positions
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.trials import Trials


def fit(network: Fbcsp, trials: Trials, job: Job) -> HeldOut:
    covariances = trial_covariances(trials)

    def features(training: Positions) -> Floats:
        labels = trials.labels[training]
        fit_csp(network.csp, covariances[training], labels, paired=True)
        shares = network.log_shares(network.csp.from_covariances(torch.from_numpy(covariances))).numpy()
        by_contrast = np.moveaxis(shares[training].reshape(len(labels), -1, network.layout[2]), 2, 0)
        kept = [
            best_pairs(values, labels == label, network.options.selected, job.seed)
            for label, values in enumerate(by_contrast)
        ]
        return np.asarray(shares * np.column_stack(kept).ravel())  # LDA gives zeros no weight

    return grid_search(network.head, [features], [partial(fit_lda, network.head)], trials)


def best_pairs(features: Floats, targets: NDArray[np.bool_], count: int, seed: int) -> NDArray[np.bool_]:
    """A mask of the `count` most informative features and their pairs: 0 with 1, 2 with 3, and so on."""
    best = np.argsort(-mutual_info_classif(features, targets, random_state=seed), kind="stable")[:count]
    return np.isin(np.arange(features.shape[1]) // 2, best // 2)
