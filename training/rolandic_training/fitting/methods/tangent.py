"""The tangent point from pyRiemann, then scikit-learn's logistic regression."""

import torch
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.mean import mean_logeuclid

from rolandic.models.architectures.tangent import Tangent
from rolandic_training.fitting.classical.linear import fit_logistic
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.trials import Trials


def fit(network: Tangent, trials: Trials, _: Job) -> HeldOut:
    covariances = trials.map(lambda signals: network.covariances(torch.from_numpy(signals)).numpy())
    for band in range(covariances.shape[1]):
        network.centring[band] = torch.from_numpy(invsqrtm(mean_logeuclid(covariances[:, band])))
    features = network.features(torch.from_numpy(covariances))
    return fit_logistic(network.head, features, trials, network.options.penalty)
