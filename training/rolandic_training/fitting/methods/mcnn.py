"""The CNNs, then the perceptron."""

from rolandic.models.architectures.mcnn import Mcnn
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.fitting.networks.fusion import fit_fusion
from rolandic_training.trials import Trials


def fit(network: Mcnn, trials: Trials, job: Job) -> HeldOut:
    return fit_fusion(network, network.head, trials, job)
