"""Event-related desynchronisation and synchronisation (Pfurtscheller and Lopes da Silva 1999), with no model."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from rolandic.recipe import Preprocessing
from rolandic.recordings.channels.positions import has_position, positions
from rolandic_training.datasets.dataset import Dataset
from rolandic_training.trials import Trials, prepare
from rolandic_training.views import build_recipe

RATE = 80
BEFORE = 1.5  # seconds before the cue
FRAME, HOP, PADDED = 48, 8, 80  # samples: 0.6 s frames, every 0.1 s, at 1 Hz steps
FREQUENCIES = np.arange(5, 36)
DENSE_CAP = 16  # electrodes; on fewer, the neighbours of one are too far off to be its reference
NEIGHBOURHOOD = 0.45  # head radii: about the distance from C3 to FC1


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
    laplacian = _laplacian(trials.recipe.channels)
    own_trials = (trials.take(trials.subjects == subject) for subject in np.unique(trials.subjects))
    changes = np.ma.masked_invalid([_log_change(own, laplacian, times) for own in own_trials])
    change = 100 * np.expm1(changes.mean(axis=0).filled(0))
    return Rhythms(np.array(trials.classes), np.array(trials.recipe.channels), times, change)


def _laplacian(channels: Sequence[str]) -> NDArray[np.float32]:
    """Each electrode less its neighbours (McFarland et al. 1997), which keeps the visual alpha out of the mu."""
    weights = np.zeros((len(channels),) * 2, np.float32)
    if len(placed := [index for index, name in enumerate(channels) if has_position(name)]) >= DENSE_CAP:
        places = positions([channels[index] for index in placed])
        near = np.exp(-np.square(places[:, None] - places).sum(axis=-1) / (2 * NEIGHBOURHOOD**2))
        np.fill_diagonal(near, 0)
        weights[np.ix_(placed, placed)] = near / near.sum(axis=1, keepdims=True)
    return np.eye(len(channels), dtype=np.float32) - weights


def _log_change(
    trials: Trials, laplacian: NDArray[np.float32], times: NDArray[np.float64]
) -> NDArray[np.float64]:
    """One subject's (classes, channels, times, FREQUENCIES), NaN for a class that they lack.

    All classes share one baseline: a class's own would hold the aftermath of the class that tends to precede it.
    """
    power = np.full((len(trials.classes), len(laplacian), len(times), len(FREQUENCIES)), np.nan)
    for label in np.unique(trials.labels):
        power[label] = _log_power(trials.take(trials.labels == label), laplacian)
    return np.asarray(power - np.nanmean(power[:, :, times <= -FRAME / 2 / RATE], axis=(0, 2), keepdims=True))


def _log_power(trials: Trials, laplacian: NDArray[np.float32]) -> NDArray[np.float64]:
    """(channels, times, FREQUENCIES), the mean over the trials."""
    total = np.zeros(())
    for signals in trials.chunks():
        frames = sliding_window_view(laplacian @ signals[:, 0], FRAME, axis=-1)[:, :, ::HOP]
        frames = frames * np.hanning(FRAME).astype(np.float32)
        total = total + np.log(np.abs(fft.rfft(frames, PADDED)[..., FREQUENCIES]) ** 2 + 1e-12).sum(axis=0)
    return total / len(trials)
