"""The training loop, as for a CNN that a fusion is made of."""

from rolandic.models.layers.cropped_cnn import CroppedCnn
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.fitting.networks.cropped_cnn import fit_cnn
from rolandic_training.trials import Trials


def fit(network: CroppedCnn, trials: Trials, job: Job) -> HeldOut:
    findings = fit_cnn(network, trials, job)
    return HeldOut(findings["logits"].numpy(), findings["labels"].numpy())
