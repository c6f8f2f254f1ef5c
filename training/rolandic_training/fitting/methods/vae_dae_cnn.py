"""The DAE, which is shown no label, then the CNN on its frozen features."""

import numpy as np
import torch

from rolandic.models.architectures.vae_dae_cnn import VaeDaeCnn
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.fitting.networks import loop
from rolandic_training.fitting.parts import Findings, fit_part
from rolandic_training.trials import Trials


def fit(network: VaeDaeCnn, trials: Trials, job: Job) -> HeldOut:
    fit_features(network, trials, job)
    return loop.fit(network, trials, job)


def fit_features(network: VaeDaeCnn, trials: Trials, job: Job) -> None:
    """All that comes before the CNN."""
    power = trials.map(lambda signals: np.mean(signals.sum(axis=1) ** 2, axis=-1)).mean(axis=0)
    network.scale = torch.from_numpy(np.sqrt(power[:, None]) + 1e-6)
    if (dae := network.dae) is None:
        return
    signals = trials.transformed(lambda chunk: network.normalise(torch.from_numpy(chunk)).numpy())

    def run(job: Job) -> Findings:
        loop.fit_unlabelled(dae, signals, job)
        return {}

    fit_part(dae, None, signals, job.part("dae"), run)
    dae.requires_grad_(False)
