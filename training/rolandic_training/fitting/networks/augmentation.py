"""New trials from a training batch, by changes that leave the class as it is or change it in a known way."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rolandic_training.fitting.mirroring import mirroring
from rolandic_training.params.models import Training
from rolandic_training.trials import Trials

Signals = NDArray[np.float32]  # (trials, bands, channels, samples)
Labels = NDArray[np.int64]

RHYTHMS_FROM = 6.0  # Hz; a band that starts lower holds evoked waves, whose sign means something


def augment(
    signals: Signals, labels: Labels, trials: Trials, settings: Training, random: np.random.Generator
) -> None:
    """Changes `signals` and `labels`, a batch of `trials`, in place."""
    recipe = trials.recipe
    if signals.shape[1:] != recipe.trial_shape:  # features that stand in for the signals
        return
    if settings.mirror and (swap := mirroring(recipe.channels, trials.classes)):
        swapped = random.random(len(labels)) < 0.5
        signals[swapped] = signals[swapped][:, :, swap.channels]
        labels[swapped] = swap.classes[labels[swapped]]
    _splice(signals, labels, settings.splice, random)
    if settings.invert:
        rhythms = np.array([low >= RHYTHMS_FROM for low, _ in recipe.bands])
        signals[(random.random(signals.shape[:2]) < 0.5) & rhythms] *= -1
    if most := round(settings.shift_seconds * recipe.rate):
        for trial, shift in zip(signals, random.integers(-most, most + 1, len(signals)), strict=True):
            trial[:] = np.roll(trial, shift, axis=-1)


def _splice(signals: Signals, labels: Labels, pieces: int, random: np.random.Generator) -> None:
    """Segmentation and recombination (Lotte 2015): trials of one class trade pieces, which keep their time."""
    edges = np.linspace(0, signals.shape[-1], pieces + 1).astype(int)
    for start, stop in pairwise(edges[1:]):
        for label in np.unique(labels):
            alike = np.flatnonzero(labels == label)
            signals[alike, ..., start:stop] = signals[random.permutation(alike), ..., start:stop]
