"""Spectrograms, then scikit-learn's SVM."""

from rolandic.models.architectures.spectrogram_svm import SpectrogramSvm
from rolandic_training.fitting.classical.search import grid_search
from rolandic_training.fitting.classical.spectrogram import spectrogram_features
from rolandic_training.fitting.classical.svm import svm_candidates
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.trials import Trials


def fit(network: SpectrogramSvm, trials: Trials, job: Job) -> HeldOut:
    options = network.options
    features = [spectrogram_features(network.spectrogram, trials)]
    classifiers = svm_candidates(network.head, options)
    return grid_search(
        network.head, features, classifiers, trials, oversample=options.oversample, seed=job.seed
    )
