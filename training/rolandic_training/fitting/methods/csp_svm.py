"""CSP, then scikit-learn's SVM."""

from rolandic.models.architectures.csp_svm import CspSvm
from rolandic_training.fitting.classical.csp import csp_candidates
from rolandic_training.fitting.classical.search import grid_search
from rolandic_training.fitting.classical.svm import svm_candidates
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.trials import Trials


def fit(network: CspSvm, trials: Trials, job: Job) -> HeldOut:
    options = network.options
    features = csp_candidates(network.csp, options, trials)
    classifiers = svm_candidates(network.head, options)
    return grid_search(
        network.head, features, classifiers, trials, oversample=options.oversample, seed=job.seed
    )
