"""Probabilistic PCA (Tipping and Bishop 1999) for a start, then the training loop. No label is read."""

import numpy as np
import torch

from rolandic.models.steps.vae import Vae
from rolandic_training.fitting.job import Job
from rolandic_training.fitting.networks.loop import fit_unlabelled
from rolandic_training.trials import Trials

LEAST_NOISE = 0.01  # of the signal's variance; a band-passed signal leaves most directions empty


def fit(step: Vae, trials: Trials, job: Job) -> None:
    power = trials.map(lambda signals: np.mean(signals**2, axis=(2, 3))).mean(axis=0)
    step.scale = torch.from_numpy(np.sqrt(power)[:, None, None] + 1e-6)
    _start_linear(step, trials)
    fit_unlabelled(step, trials, job)


@torch.no_grad()
def _start_linear(step: Vae, trials: Trials) -> None:
    covariance = torch.zeros((), dtype=torch.float64)
    for chunk in trials.chunks():
        patches = step.patches(torch.from_numpy(chunk), 2 * step.hop).flatten(0, 1)
        covariance = covariance + (patches.T @ patches).double() * len(chunk) / (len(patches) * len(trials))
    values, vectors = (part.flip(-1) for part in torch.linalg.eigh(covariance))
    noise = values[step.sources :].mean().clamp_min(LEAST_NOISE)
    variances = values[: step.sources].clamp_min(1.01 * noise)
    loadings = vectors[:, : step.sources] * (variances - noise).sqrt()
    encoder, decoder = step.encoder.linear, step.decoder.linear
    encoder.weight.copy_(torch.cat([(loadings / variances).T, torch.zeros_like(loadings.T)]))
    encoder.bias.copy_(torch.cat([torch.zeros(step.sources), (noise / variances).log()]))
    decoder.weight.copy_(loadings)
    decoder.bias.zero_()
    step.log_noise.copy_(noise.log())
