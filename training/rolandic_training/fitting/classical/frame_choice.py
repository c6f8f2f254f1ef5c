"""CSP on the frames and channels that zero-time windowing chooses."""

import numpy as np
import torch
from numpy.typing import NDArray

from rolandic.models.layers.covariance import covariance
from rolandic.models.layers.csp import Csp
from rolandic.models.layers.frame_choice import Tracking, TrackingOptions
from rolandic_training.fitting.classical.csp import fit_csp, log_power
from rolandic_training.fitting.classical.search import Features, Floats
from rolandic_training.fitting.inner import Positions
from rolandic_training.trials import Trials


def tracked_features(tracking: Tracking, csp: Csp, options: TrackingOptions, trials: Trials) -> Features:
    covariances = trials.map(lambda signals: covariance(tracking(torch.from_numpy(signals))).numpy())
    agreed = trials.map(lambda signals: tracking.vote(signals)[1])

    def features(training: Positions) -> Floats:
        kept = active_channels(agreed[training], options.components) | (not options.choose_channels)
        fit_csp(csp, covariances[training] * np.outer(kept, kept), trials.labels[training])
        return log_power(csp, covariances)

    return features


def active_channels(agreed: NDArray[np.bool_], fewest: int) -> NDArray[np.bool_]:
    """From who voted for each trial's frame (trials, channels): those who did at least as often as the mean."""
    counts = agreed.sum(axis=0)
    return np.asarray(counts >= min(counts.mean(), np.sort(counts)[-fewest:][0]))
