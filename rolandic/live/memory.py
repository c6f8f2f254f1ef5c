"""The last two minutes of a stream, and the alignment that they give.

Signal is remembered in blocks whose edges depend on the count of samples alone, never on chunks or cues.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rolandic.live.electrodes import Health, Montage
from rolandic.recipe import Recipe
from rolandic.signal.alignment import ENOUGH_SECONDS, ENVELOPE_SECONDS, PIECE_SECONDS, Filters, spatial_filter
from rolandic.signal.filters import is_slow

BLOCK_SECONDS = 4.0
MEMORY_SECONDS = 120.0
FADING_SECONDS = 60.0  # a piece that is this old counts 1/e as much as the newest
PRIOR_PIECES = 1.0  # what the prior on amplitudes is worth
_MOST_BLOCKS = round(MEMORY_SECONDS / BLOCK_SECONDS)
_LOUD, _BURST, _DROPOUT = 2.0, 8.0, 0.01  # a piece's power over the median: turned down, and left out

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Block:
    end: float  # seconds
    health: Health
    pieces: NDArray[np.float32]  # (pieces, bands, electrodes, samples), filtered
    covariances: NDArray[np.float32]  # (pieces, bands, electrodes, electrodes)

    @classmethod
    def of(cls, end: float, health: Health, filtered: NDArray[np.float32], rate: float) -> Self:
        """From (bands, electrodes, samples) at `rate`."""
        length = min(round(PIECE_SECONDS * rate), filtered.shape[-1])
        count = filtered.shape[-1] // length
        pieces = np.stack(np.split(filtered[..., : count * length], count, axis=-1))
        return cls(end, health, pieces, pieces @ pieces.swapaxes(-1, -2) / np.float32(length))


class Memory:
    """It keeps `spare` seconds more than it uses, so that it can also answer for a moment that long ago."""

    def __init__(self, spare: float) -> None:
        self._blocks: deque[Block] = deque()
        self._spare = spare

    def add(self, block: Block) -> None:
        self._blocks.append(block)
        for _ in range(sum(old.end <= block.end - self._spare for old in self._blocks) - _MOST_BLOCKS):
            self._blocks.popleft()

    def at(self, moment: float) -> list[Block]:
        """What was remembered then, oldest first. A gap forgets nothing."""
        return [block for block in self._blocks if block.end <= moment][-_MOST_BLOCKS:]


def align(recipe: Recipe, montage: Montage, blocks: Sequence[Block]) -> tuple[Filters, bool]:
    """Filters of (bands, channels, electrodes), and whether they rest on too little signal."""
    mixing = montage.mixing
    covariances = np.concatenate([block.covariances for block in blocks])
    power = np.tensordot(covariances, mixing.T @ mixing, 2) + 1e-30  # (pieces, bands)
    loudness = power / np.quantile(power, 0.5, axis=0, method="lower")
    clean = _clean(loudness)
    recency = np.exp(np.arange(1 - len(clean), 1) * PIECE_SECONDS / FADING_SECONDS)
    weights = np.where(clean, recency[:, None], 0.0)
    evidence = weights.sum(axis=0)
    shares = weights * np.minimum(1, _LOUD / loudness) / evidence
    filters = []
    for index, band in enumerate(recipe.bands):
        measured = mixing @ np.tensordot(shares[:, index], covariances[:, index], 1) @ mixing.T
        filters.append(spatial_filter(_with_prior(measured, evidence[index]), band, montage.head) @ mixing)
    result = np.array(filters, np.float32)
    if montage.head:
        result /= _amplitudes(recipe, result, blocks, weights)[..., None]
    return result, bool(np.median(clean.sum(axis=0)) * PIECE_SECONDS < ENOUGH_SECONDS)


def _clean(loudness: Floats) -> NDArray[np.bool_]:
    """(pieces, bands). A burst rings into its neighbours, so they are left out too, unless none would be left."""
    burst = loudness >= _BURST
    plain = ~burst & (loudness > _DROPOUT)
    padded = np.pad(burst, ((1, 1), (0, 0)))
    apart = plain & ~padded[:-2] & ~padded[2:]
    return np.where(apart.any(axis=0), apart, plain)


def _with_prior(covariance: Floats, pieces: float) -> Floats:
    """The prior is that electrodes are unrelated and equally loud.

    Each piece of evidence halves its share. A slower fall would swamp the smallest eigenvalues for minutes.
    """
    share = 0.5**pieces
    return np.asarray(
        (1 - share) * covariance + share * covariance.diagonal().mean() * np.eye(len(covariance))
    )


def _amplitudes(recipe: Recipe, filters: Filters, blocks: Sequence[Block], weights: Floats) -> Floats:
    """(bands, channels): the envelope's geometric mean. The prior is that a band's sources are equally loud."""
    levels = np.concatenate([_log_envelope(filters @ block.pieces, recipe.rate) for block in blocks])
    total, evidence = np.einsum("pb,pbc->bc", weights, levels), weights.sum(axis=0)[:, None]
    shared = np.median(total / evidence, axis=1, keepdims=True)
    own = (total + PRIOR_PIECES * shared) / (evidence + PRIOR_PIECES)
    slow = np.array([is_slow(band) for band in recipe.bands])[:, None]
    return np.asarray(np.exp(np.where(slow, shared, own) / 2))


def _log_envelope(pieces: NDArray[np.float32], rate: float) -> NDArray[np.float32]:
    """(..., samples) -> (...): the mean log power of short spans."""
    length = min(max(round(ENVELOPE_SECONDS * rate), 1), pieces.shape[-1])
    spans = pieces[..., : pieces.shape[-1] // length * length].reshape(*pieces.shape[:-1], -1, length)
    return np.asarray(np.log(np.einsum("...s,...s->...", spans, spans) / length + 1e-20).mean(axis=-1))
