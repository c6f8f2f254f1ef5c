"""CSP, then scikit-learn's LDA."""

from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from rolandic.models.csp_lda import CspLda
from rolandic_training.fitting.csp import fit_csp, log_power, trial_covariances
from rolandic_training.fitting.inner import Positions, cross_validate
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.fitting.linear import export_linear
from rolandic_training.trials import Trials


def fit(network: CspLda, trials: Trials, _: Job) -> HeldOut:
    covariances = trial_covariances(trials)
    equal_priors = np.full(len(trials.classes), 1 / len(trials.classes))

    def fit_on(training: Positions) -> Callable[[Positions], NDArray[np.float64]]:
        fit_csp(network.csp, covariances[training], trials.labels[training])
        features = log_power(network.csp, covariances)
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=equal_priors)
        export_linear(lda.fit(features[training], trials.labels[training]), network.head)
        return lambda validation: network.head(torch.from_numpy(features[validation])).detach().numpy()

    return cross_validate(trials, fit_on)
