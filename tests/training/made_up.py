"""A small task for tests of fitting, which any network can learn."""

from dataclasses import replace

import numpy as np

from tests.training.made_trials import trials_of

CHANNELS = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4")


def made_up_trials(count=48, channels=CHANNELS, classes=("left_hand", "right_hand"), seed=0):
    """One second of noise at 32 Hz from four subjects. The first class is louder at C4, and the second at C3."""
    labels = np.arange(count) % len(classes)
    signals = np.random.default_rng(seed).normal(size=(count, 1, len(channels), 32))
    for label, name in enumerate(("C4", "C3")):
        signals[labels == label, :, channels.index(name)] *= 3
    trials = trials_of(signals, labels, channels, rate=32, bands=((0, 16),))
    return replace(trials, classes=classes, subjects=trials.runs)
