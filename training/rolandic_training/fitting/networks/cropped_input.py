"""Fitting the networks of George et al.: split, fit the input to the training side, oversample it, and train."""

import numpy as np
import torch

from rolandic.models.layers.cropped_input import ComparativeNetwork
from rolandic_training.fitting.classical.csp import fit_csp, trial_covariances
from rolandic_training.fitting.inner import inner_folds, oversampled
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.fitting.networks.loop import Trainer
from rolandic_training.trials import Trials


def fit(network: ComparativeNetwork, trials: Trials, job: Job) -> HeldOut:
    training, validation = (trials.take(side) for side in inner_folds(trials)[0])
    if network.csp:
        fit_csp(network.csp, trial_covariances(training), training.labels)
    _fit_scaling(network, training)
    if network.options.oversample:
        training = training.take(oversampled(training.labels, job.seed))
    trainer = Trainer(network, job)
    trainer.until_no_gain(training, validation)
    held_out = HeldOut(trainer.logits(validation), validation.labels)
    if job.training.second_phase:
        trainer.second_phase(trials)
    network.cpu()
    return held_out


def _fit_scaling(network: ComparativeNetwork, trials: Trials) -> None:
    def moments(signals: np.ndarray) -> np.ndarray:
        inputs = (network.inputs(trial[None]) for trial in torch.from_numpy(signals))
        return np.stack([torch.stack(torch.var_mean(rows, (0, 2), correction=0)).numpy() for rows in inputs])

    variances, means = torch.from_numpy(trials.map(moments)).unbind(1)  # each (trials, rows)
    network.mean[:, 0] = means.mean(0)
    network.deviation[:, 0] = (variances.mean(0) + means.var(0, correction=0)).sqrt().clamp_min(1e-4)
