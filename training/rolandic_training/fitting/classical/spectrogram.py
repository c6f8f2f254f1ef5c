"""Spectrograms as a classifier's features."""

import numpy as np
import torch

from rolandic.models.layers.spectrogram import Spectrogram
from rolandic_training.fitting.classical.search import Features
from rolandic_training.trials import Trials


def spectrogram_features(spectrogram: Spectrogram, trials: Trials) -> Features:
    """Nothing in them is fitted, so they are the same for every fold."""
    values = trials.map(lambda signals: spectrogram(torch.from_numpy(signals)).flatten(1).numpy())
    features = values.astype(np.float64)
    return lambda _: features
