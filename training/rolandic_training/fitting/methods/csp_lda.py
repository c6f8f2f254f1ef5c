"""CSP, then scikit-learn's LDA."""

from rolandic.models.architectures.csp_lda import CspLda
from rolandic_training.fitting.classical.csp import csp_candidates
from rolandic_training.fitting.classical.lda import lda_candidates
from rolandic_training.fitting.classical.search import grid_search
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.trials import Trials


def fit(network: CspLda, trials: Trials, job: Job) -> HeldOut:
    options = network.options
    features = csp_candidates(network.csp, options, trials)
    classifiers = lda_candidates(network.head, options.shrinkage)
    return grid_search(
        network.head, features, classifiers, trials, oversample=options.oversample, seed=job.seed
    )
