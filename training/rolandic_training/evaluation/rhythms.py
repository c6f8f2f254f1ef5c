"""Event-related desynchronisation and synchronisation (Pfurtscheller and Lopes da Silva 1999), with no model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from rolandic.recipe import Preprocessing
from rolandic_training.datasets.dataset import Dataset
from rolandic_training.trials import Trials, prepare
from rolandic_training.views import build_recipe

RATE = 80
BEFORE = 1.5  # seconds before the cue
FRAME, HOP, PADDED = 48, 8, 80  # samples: 0.6 s frames, every 0.1 s, at 1 Hz steps
FREQUENCIES = np.arange(5, 36)


@dataclass(frozen=True)
class Rhythms:
    classes: NDArray[np.str_]
    channels: NDArray[np.str_]
    times: NDArray[np.float64]  # seconds from the cue
    change: NDArray[np.float64]  # (classes, channels, times, FREQUENCIES), in % of the power before the cue


def measure_rhythms(dataset: Dataset, imagery_seconds: float, scratch: Path) -> Rhythms:
    """Geometric means over trials and then subjects, so that no artefact or strong subject decides the picture."""
    own = Preprocessing(rate=RATE, reference="average", bands=((2, 40),), window=(-BEFORE, imagery_seconds))
    trials = prepare(
        dataset, build_recipe(own, "all", dataset.channels, dataset.rate, imagery_seconds), scratch
    )
    times = (np.arange(0, trials.recipe.trial_shape[2] - FRAME + 1, HOP) + FRAME / 2) / RATE - BEFORE
    changes = []
    for label in range(len(trials.classes)):
        own_class = trials.take(trials.labels == label)
        subjects = [
            _log_power(own_class.take(own_class.subjects == s)) for s in np.unique(own_class.subjects)
        ]
        power = (
            np.mean(subjects, axis=0)
            if subjects
            else np.zeros((len(dataset.channels), len(times), len(FREQUENCIES)))
        )
        changes.append(
            100 * np.expm1(power - power[:, times <= -FRAME / 2 / RATE].mean(axis=1, keepdims=True))
        )
    return Rhythms(np.array(trials.classes), np.array(trials.recipe.channels), times, np.array(changes))


def _log_power(trials: Trials) -> NDArray[np.float64]:
    """(channels, times, FREQUENCIES), the mean over the trials."""
    total = np.zeros(())
    for signals in trials.chunks():
        frames = sliding_window_view(signals[:, 0], FRAME, axis=-1)[:, :, ::HOP] * np.hanning(FRAME).astype(
            np.float32
        )
        total = total + np.log(np.abs(fft.rfft(frames, PADDED)[..., FREQUENCIES]) ** 2 + 1e-12).sum(axis=0)
    return total / len(trials)
