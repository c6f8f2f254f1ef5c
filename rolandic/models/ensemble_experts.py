"""The arithmetic of `ensemble`'s experts. It is NumPy, so that a first answer need not wait for torch to load.

The experts are fitted in closed form, so nothing needs their gradients. `architectures.ensemble` describes them.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from rolandic.recipe import Recipe
from rolandic.signal.alignment import ENVELOPE_SECONDS
from rolandic.signal.filters import is_slow

REACTION_SECONDS = 0.5  # before this, the rhythms answer the cue's appearance and not the imagery
EARLY_SECONDS = 1.0  # suppression is most one-sided at first, and fades with this time constant
ENVELOPE_FLOOR = 0.2  # of the typical power; keeps a trough from dominating the logarithm
SLOW_SPAN_SECONDS = 0.1
SLOW_LIMIT = 3.0  # typical amplitudes; blinks saturate here
COVARIANCE_SECONDS = 0.5
COVARIANCE_SHRINKAGE = 0.05

Floats = NDArray[np.float32]


class Experts:
    """Each method takes trials of (trials, bands, channels, samples)."""

    def __init__(self, recipe: Recipe) -> None:
        start, stop = recipe.window
        self._rate = recipe.rate
        self._rhythmic = [index for index, band in enumerate(recipe.bands) if not is_slow(band)]
        self._slow = [index for index, band in enumerate(recipe.bands) if is_slow(band)]
        late_enough = start >= REACTION_SECONDS or stop < 3 * REACTION_SECONDS
        self._reaction = 0 if late_enough else round((REACTION_SECONDS - start) * recipe.rate)
        self._spans = _span_means(recipe.trial_shape[2], max(round((stop - start) / SLOW_SPAN_SECONDS), 1))
        channels, bands = len(recipe.channels), len(self._rhythmic)
        slow = len(self._slow) * channels * self._spans.shape[1]
        rhythms, tangents = bands * channels * 2, bands * channels * (channels + 1) // 2
        self.widths = {"shared": rhythms + slow, "own": rhythms + slow, "personal": tangents + slow}

    def rhythms(self, trials: Floats) -> Floats:
        """-> (trials, bands, channels, 2): the mean log envelope, over the whole trial and over its start."""
        pieces, early = self._pieces(trials, ENVELOPE_SECONDS)
        length = pieces.shape[-1]
        power = np.square(pieces).reshape(-1, length) @ np.full(length, 1 / length, np.float32)
        envelope = np.log((power + ENVELOPE_FLOOR) / (1 + ENVELOPE_FLOOR)).reshape(pieces.shape[:-1])
        weights = np.stack([np.ones_like(early), early], axis=1)
        return np.asarray(envelope @ (weights / weights.sum(axis=0)))

    def slow_waves(self, trials: Floats) -> Floats:
        """-> (trials, bands, channels, spans)"""
        return np.asarray(np.tanh(trials[:, self._slow] @ self._spans / SLOW_LIMIT))

    def tangents(self, trials: Floats) -> Floats:
        """-> (trials, bands, channel pairs), at the identity. Loud pieces are turned down, and early ones up."""
        pieces, early = self._pieces(trials, COVARIANCE_SECONDS)
        loudness = np.sqrt(np.square(pieces).mean(axis=(2, 4), keepdims=True)) + 1e-6
        weighted = pieces * np.sqrt((1 + early[:, None]) / (1 + early.mean()) / loudness)
        *leading, channels, count, length = weighted.shape
        signals = weighted.reshape(*leading, channels, count * length)
        values, vectors = np.linalg.eigh((signals @ signals.mT).astype(np.float64) / signals.shape[-1])
        power = values.mean(axis=-1, keepdims=True) + 1e-12
        shrunk = np.maximum((1 - COVARIANCE_SHRINKAGE) * values + COVARIANCE_SHRINKAGE * power, 1e-20)
        logarithm = vectors * np.log(shrunk)[..., None, :] @ vectors.mT
        rows, columns = np.triu_indices(channels)
        return np.asarray(logarithm[..., rows, columns] * np.where(rows == columns, 1, 2**0.5), np.float32)

    def logits(self, trials: Floats, weights: Mapping[str, Floats]) -> Floats:
        """-> (trials, classes). `weights` is the network's state; that of a bundle of format 1 lacks `own`."""
        slow = self.slow_waves(trials)
        features = _joined(self.rhythms(trials), slow)
        logits = weights["shared_gain"] * (features @ weights["shared.weight"].T + weights["shared.bias"])
        if "own.weight" in weights:
            logits += features @ weights["own.weight"].T + weights["own.bias"]
        if weights["personal.weight"].any():  # the matrix logarithms cost more than all the rest
            logits += (
                _joined(self.tangents(trials), slow) @ weights["personal.weight"].T + weights["personal.bias"]
            )
        return logits

    def _pieces(self, trials: Floats, seconds: float) -> tuple[Floats, Floats]:
        """The rhythms as (trials, bands, channels, pieces, samples), and each piece's early weight."""
        signals = (trials[:, self._rhythmic] if self._slow else trials)[..., self._reaction :]
        length = min(max(round(seconds * self._rate), 1), signals.shape[-1])
        count = signals.shape[-1] // length
        pieces = signals[..., : count * length].reshape(*signals.shape[:-1], count, length)
        return pieces, np.exp(-np.arange(count, dtype=np.float32) * seconds / EARLY_SECONDS)


def _span_means(samples: int, spans: int) -> Floats:
    """(samples, spans). Neighbours share a sample where their edge falls within it."""
    first, last = np.arange(spans) * samples // spans, -(-np.arange(1, spans + 1) * samples // spans)
    inside = (first <= np.arange(samples)[:, None]) & (np.arange(samples)[:, None] < last)
    return np.asarray(inside / inside.sum(axis=0), np.float32)


def _joined(*features: Floats) -> Floats:
    return np.hstack([block.reshape(len(block), -1) for block in features])
