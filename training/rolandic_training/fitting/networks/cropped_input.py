"""Fitting the networks of George et al.: split, fit the input to the training side, oversample it, and train."""

import numpy as np
import torch

from rolandic.models.layers.cropped_input import ComparativeNetwork
from rolandic_training.fitting.classical.csp import fit_csp, trial_covariances
from rolandic_training.fitting.inner import oversampled
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.fitting.networks.loop import Trainer, sides
from rolandic_training.trials import Trials


def fit(network: ComparativeNetwork, trials: Trials, job: Job) -> HeldOut:
    training, validation = sides(trials)
    if network.csp:
        fit_csp(network.csp, trial_covariances(training), training.labels)
    _fit_scaling(network, training)
    if network.options.oversample:
        training = training.take(oversampled(training.labels, job.seed))
    trainer = Trainer(network, trials, job)
    trainer.first_phase(training, validation)
    held_out = trainer.held_out(validation)
    trainer.second_phase(trials, oversample=network.options.oversample)
    return trainer.finish(held_out, validation)


def _fit_scaling(network: ComparativeNetwork, trials: Trials) -> None:
    def moments(signals: np.ndarray) -> np.ndarray:
        inputs = (network.inputs(trial[None]) for trial in torch.from_numpy(signals))
        return np.stack([torch.stack(torch.var_mean(rows, (0, 2), correction=0)).numpy() for rows in inputs])

    variances, means = torch.from_numpy(trials.map(moments)).unbind(1)  # each (trials, rows)
    network.mean[:, 0] = means.mean(0)
    network.deviation[:, 0] = (variances.mean(0) + means.var(0, correction=0)).sqrt().clamp_min(1e-4)
