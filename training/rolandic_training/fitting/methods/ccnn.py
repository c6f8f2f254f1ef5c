"""The CNNs, then the autoencoder, with each trial's partner drawn anew from its batch."""

import numpy as np
import torch
from torch import Tensor

from rolandic.models.architectures.ccnn import Ccnn, CrossEncoder
from rolandic.models.network import Learner
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.fitting.networks.fusion import fit_fusion
from rolandic_training.trials import Trials


class CrossEncoding(Learner):
    """Takes a trial's features followed by the number of its source."""

    def __init__(self, head: CrossEncoder) -> None:
        super().__init__()
        self.head = head

    def forward(self, tagged: Tensor) -> Tensor:
        logits: Tensor = self.head(tagged[:, :-1])
        return logits

    def loss(self, tagged: Tensor, labels: Tensor) -> Tensor:
        features = tagged[:, :-1]
        return self.head.cross_loss(features, features[partners(labels, tagged[:, -1])], labels)


def fit(network: Ccnn, trials: Trials, job: Job) -> HeldOut:
    return fit_fusion(network, CrossEncoding(network.head), trials, job, tags=sources(trials)[:, None])


def sources(trials: Trials) -> Tensor:
    """A number for each trial's subject; within one subject, for its session, or else its run."""
    varied = (column for column in (trials.subjects, trials.sessions) if len(set(column)) > 1)
    return torch.tensor(np.unique(next(varied, trials.runs), return_inverse=True)[1], dtype=torch.float32)


def partners(labels: Tensor, source: Tensor) -> Tensor:
    """For each trial, one of its class: from another source if there is one, and itself only if it is alone."""
    other = 1 - torch.eye(len(labels), device=labels.device)
    merit = 4 * (labels[:, None] == labels) + 2 * (source[:, None] != source) + other
    return (merit + 0.9 * torch.rand_like(other)).argmax(dim=1)
