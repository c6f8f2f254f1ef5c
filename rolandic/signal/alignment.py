"""Whitening of a recording by its own continuous signal (Euclidean alignment; He and Wu 2020).

It reads no cue and no class, so a trial's prediction does not depend on which other cues are marked.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

ENOUGH_SECONDS = 30  # below this, the mean covariance is too close to the trials' own
PIECE_SECONDS = 1.0
SHRINKAGE = 1e-3  # an average reference or an interpolated channel makes the covariance singular


def whitening(segments: Sequence[NDArray[np.float32]], rate: float) -> NDArray[np.float32]:
    """Segments of (bands, channels, samples) -> each band's inverse root covariance (bands, channels, channels).

    The root is the symmetric one, so each output stays closest to its own electrode.
    """
    covariance = np.stack([_mean_covariance(band, rate) for band in zip(*segments, strict=True)])
    values, vectors = np.linalg.eigh(covariance)
    values = np.maximum(values, 0) + SHRINKAGE * values.mean(axis=1, keepdims=True) + 1e-12
    return np.asarray(vectors / np.sqrt(values)[:, None] @ vectors.mT, np.float32)


def _mean_covariance(segments: Sequence[NDArray[np.float32]], rate: float) -> NDArray[np.float64]:
    """The mean over short pieces. Loud pieces are turned down, so that one artefact cannot take it over."""
    length = min(round(PIECE_SECONDS * rate), max(segment.shape[1] for segment in segments))
    covariances = np.concatenate([_piece_covariances(segment, length) for segment in segments])
    power = np.einsum("pcc->p", covariances)
    live = power > 1e-6 * np.quantile(power, 0.9)  # a dropout is no evidence of a quiet brain
    if not live.any():
        return np.zeros(covariances.shape[1:])
    weights = live * np.minimum(1, 2 * np.median(power[live]) / np.maximum(power, 1e-20))
    return np.asarray(np.tensordot(weights.astype(np.float64), covariances, 1) / (live.sum() * length))


def _piece_covariances(segment: NDArray[np.float32], length: int) -> NDArray[np.float32]:
    channels, count = len(segment), segment.shape[1] // length
    pieces = segment[:, : count * length].reshape(channels, count, length).swapaxes(0, 1)
    return pieces @ pieces.mT
