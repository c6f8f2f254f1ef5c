"""Spectrograms, then scikit-learn's LDA."""

from rolandic.models.architectures.spectrogram_lda import SpectrogramLda
from rolandic_training.fitting.classical.lda import lda_candidates
from rolandic_training.fitting.classical.search import grid_search
from rolandic_training.fitting.classical.spectrogram import spectrogram_features
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.trials import Trials


def fit(network: SpectrogramLda, trials: Trials, job: Job) -> HeldOut:
    options = network.options
    features = [spectrogram_features(network.spectrogram, trials)]
    classifiers = lda_candidates(network.head, options.shrinkage)
    return grid_search(
        network.head, features, classifiers, trials, oversample=options.oversample, seed=job.seed
    )
