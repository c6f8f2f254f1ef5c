"""The vote, CSP, then scikit-learn's LDA."""

from functools import partial

from rolandic.models.architectures.ztw_lda import ZtwLda
from rolandic_training.fitting.classical.frame_choice import tracked_features
from rolandic_training.fitting.classical.lda import fit_lda
from rolandic_training.fitting.classical.search import grid_search
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.trials import Trials


def fit(network: ZtwLda, trials: Trials, _: Job) -> HeldOut:
    features = tracked_features(network.tracking, network.csp, network.options, trials)
    return grid_search(network.head, [features], [partial(fit_lda, network.head)], trials)
