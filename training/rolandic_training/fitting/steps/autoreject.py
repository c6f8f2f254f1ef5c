"""The autoreject package's limits, consensus and number of repairs, for each band."""

from typing import Any

import mne
import numpy as np
import torch
from autoreject import AutoReject, get_rejection_threshold
from numpy.typing import NDArray

from rolandic.models.steps.autoreject import Autoreject
from rolandic.recordings.channels.positions import positions
from rolandic_training.fitting.job import Job
from rolandic_training.trials import Trials

VOLTS = 1e-6  # in a µV
HEAD_RADIUS = 0.095  # metres
FOLDS = 5


def fit(step: Autoreject, trials: Trials, job: Job) -> NDArray[np.bool_]:
    drawn = np.sort(np.random.default_rng(job.seed).permutation(len(trials))[: step.options.most_trials])
    signals, peaks = trials.signals(drawn), trials.map(lambda chunk: np.ptp(chunk, axis=-1))
    kept = np.ones(len(trials), bool)
    for band in range(signals.shape[1]):
        with mne.use_log_level("error"):
            limits, repairs, consensus = _learn(as_epochs(step, signals[:, band]), step.can_repair, job.seed)
        # Each limit is some trial's own amplitude, and rounding must not put that trial above it.
        limits = limits / VOLTS * (1 + 1e-6)
        step.limits[band], step.repairs[band] = torch.from_numpy(limits), repairs
        kept &= (peaks[:, band] > limits).sum(axis=1) < consensus
    return kept


def as_epochs(step: Autoreject, signals: NDArray[np.float32]) -> Any:
    """(trials, channels, samples) for MNE."""
    names = list(step.recipe.channels)
    info = mne.create_info(names, step.recipe.rate, "eeg")
    if step.can_repair:
        places = dict(zip(names, HEAD_RADIUS * positions(names), strict=True))
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    return mne.EpochsArray(signals.astype(np.float64) * VOLTS, info, verbose=False)


def _learn(epochs: Any, can_repair: bool, seed: int) -> tuple[NDArray[np.float64], int, float]:
    """Each channel's limit, the most repairs in a trial, and the number of bad channels that drops a trial."""
    channels = len(epochs.ch_names)
    if not can_repair:
        limit = get_rejection_threshold(epochs, random_state=seed, cv=FOLDS, verbose=False)["eeg"]
        return np.full(channels, limit), 0, 1
    choices = np.unique(np.minimum([1, 4, 32], channels // 4))
    learned = AutoReject(choices, cv=FOLDS, random_state=seed, verbose=False).fit(epochs)
    limits = np.array([learned.threshes_[name] for name in epochs.ch_names])
    return limits, int(learned.n_interpolate_["eeg"]), learned.consensus_["eeg"] * channels
