"""The vote and CSP, then the training loop."""

from rolandic.models.architectures.ztw_resnet import ZtwResnet
from rolandic_training.fitting.classical.frame_choice import tracked_features
from rolandic_training.fitting.inner import inner_folds
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.fitting.networks import loop
from rolandic_training.trials import Trials


def fit(network: ZtwResnet, trials: Trials, job: Job) -> HeldOut:
    training, _ = inner_folds(trials)[0]  # the loop's own split: CSP must not see the labels that it stops by
    tracked_features(network.tracking, network.csp, network.options, trials)(training)
    return loop.fit(network, trials, job)
