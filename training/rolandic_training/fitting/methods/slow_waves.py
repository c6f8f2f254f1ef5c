"""scikit-learn's logistic regression on the spans' means."""

import torch

from rolandic.models.architectures.slow_waves import SlowWaves
from rolandic_training.fitting.classical.linear import fit_logistic
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.trials import Trials


def fit(network: SlowWaves, trials: Trials, _: Job) -> HeldOut:
    features = trials.map(lambda signals: network.features(torch.from_numpy(signals)).numpy())
    return fit_logistic(network.head, torch.from_numpy(features), trials, network.options.penalty)
