"""Trials from arrays."""

import numpy as np

from rolandic.recipe import Recipe
from rolandic_training.trials import Trials


def trials_of(signals, labels, channels=None, rate=80, bands=((8, 30),), runs=4):
    """`signals` is (trials, bands, channels, samples), from one subject."""
    count, _, width, samples = signals.shape
    channels = channels or [f"E{n}" for n in range(width)]
    recipe = Recipe(channels=channels, rate=rate, bands=bands, window=(0, samples / rate))
    classes, same, rows = tuple(map(str, np.unique(labels))), np.full(count, ""), np.arange(count)
    names = (rows * runs // count).astype(str)
    return Trials(
        recipe,
        classes,
        labels,
        same,
        same,
        same,
        names,
        8.0 * rows,
        np.ones(count),
        rows,
        signals.astype(np.float32),
    )
