"""Alignment of a recording by its own continuous signal.

It reads no cue and no class, so a trial's prediction does not depend on which other cues are marked.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.channels.positions import has_position, positions
from rolandic.signal.filters import Band, is_slow

ENOUGH_SECONDS = 30  # below this, the mean covariance is too close to the trials' own
PIECE_SECONDS = 1.0
_PIECES_AT_ONCE = 256  # bounds memory, and the rounding error of a float32 sum
ENVELOPE_SECONDS = 0.25
SOURCE_RADIUS = 0.7  # of the head's: the depth of the cortex in the wall of a sulcus

# Diagonal loading, as a share of the mean eigenvalue.
WHITENING_LOAD = 1e-3  # just enough for an average reference or an interpolated channel
SLOW_WAVE_LOAD = 0.02
BEAMFORMER_LOAD = 0.5  # heavy, or the rough head model makes a filter cancel its own source

Signals = NDArray[np.float32]
Filters = NDArray[np.float32]  # (bands, channels, channels)


def whitening(segments: Sequence[Signals], rate: float) -> Filters:
    """Euclidean alignment (He and Wu 2020) of segments of (bands, channels, samples).

    The inverse root is the symmetric one, so each output stays closest to its own electrode.
    """
    covariances = (_mean_covariance(band, rate) for band in zip(*segments, strict=True))
    return np.array([_power(covariance, -0.5, WHITENING_LOAD) for covariance in covariances], np.float32)


def beamformers(
    segments: Sequence[Signals],
    rate: float,
    bands: Sequence[Band],
    channels: tuple[str, ...],
    *,
    average: bool,
) -> Filters:
    """Each channel becomes the cortical source beneath it, with a typical power of 1.

    The filters are minimum-variance beamformers (Van Veen et al. 1997). Whitening gives every direction the same
    say, electrode noise included; these keep only what has the field of a source. Slow waves come from the eyes
    and the skin too, which no cortical source explains, so those bands are whitened.
    """
    filters = []
    for band, signals in zip(bands, zip(*segments, strict=True), strict=True):
        covariance = _mean_covariance(signals, rate)
        if is_slow(band):
            filters.append(_power(covariance, -0.5, SLOW_WAVE_LOAD))
        else:
            scale = np.sqrt(covariance.trace())  # keeps the outputs near 1, whatever the amplitude
            filters.append(_lead_fields(channels, average) @ _power(covariance, -1, BEAMFORMER_LOAD) * scale)
    unscaled = np.array(filters, np.float32)
    amplitude = _typical_amplitude([unscaled @ segment for segment in segments], rate)
    for band, amplitudes in zip(bands, amplitude, strict=True):
        if is_slow(band):
            amplitudes[:] = np.median(amplitudes)
    return unscaled / amplitude[..., None]


@lru_cache(maxsize=16)
def _lead_fields(channels: tuple[str, ...], average: bool) -> NDArray[np.float64]:
    """(sources, channels): a radial dipole beneath each electrode, in a uniform conductor."""
    placed = [index for index, name in enumerate(channels) if has_position(name)]
    electrodes = positions([channels[index] for index in placed])
    paths = electrodes[None] - SOURCE_RADIUS * electrodes[:, None]
    fields = np.eye(len(channels))  # bipolar pairs and a lab's own names stand for themselves
    fields[np.ix_(placed, placed)] = (paths * electrodes[:, None]).sum(axis=-1) / np.linalg.norm(
        paths, axis=-1
    ) ** 3
    return np.asarray(fields - average * fields.mean(axis=1, keepdims=True))


def _power(covariance: NDArray[np.float64], exponent: float, load: float) -> NDArray[np.float64]:
    values, vectors = np.linalg.eigh(covariance)
    values = np.maximum(values, 0) + load * values.mean() + 1e-12
    return np.asarray(vectors * values**exponent @ vectors.T)


def _mean_covariance(segments: Sequence[Signals], rate: float) -> NDArray[np.float64]:
    """The mean over short pieces. Loud pieces are turned down, so that one artefact cannot take it over."""
    pieces = _pieces(segments, PIECE_SECONDS * rate)
    powers = [np.einsum("cps,cps->p", piece, piece) for piece in pieces]
    power = np.concatenate(powers)
    live = power[_live(power)]
    floor, ceiling = live.min(), 2 * np.median(live)
    total = np.zeros((len(segments[0]),) * 2)
    for piece, own in zip(pieces, powers, strict=True):
        weights = (own >= floor) * np.minimum(1, ceiling / np.maximum(own, 1e-20))
        for first in range(0, len(own), _PIECES_AT_ONCE):
            part = slice(first, first + _PIECES_AT_ONCE)
            weighted = (piece[:, part] * np.sqrt(weights[part, None])).reshape(len(total), -1)
            total += weighted @ weighted.T
    return total / (len(live) * int(pieces[0].shape[-1]))


def _typical_amplitude(segments: Sequence[Signals], rate: float) -> NDArray[np.float32]:
    """(bands, channels): the geometric mean of the envelope, which bursts and artefacts hardly move."""
    pieces = _pieces(segments, ENVELOPE_SECONDS * rate)
    power = np.concatenate([np.einsum("...s,...s->...", p, p) / p.shape[-1] for p in pieces], axis=-1)
    live = _live(np.median(power.mean(axis=1), axis=0))
    return np.asarray(np.exp(np.log(power[..., live] + 1e-20).mean(axis=-1) / 2))


def _pieces(segments: Sequence[Signals], samples: float) -> list[Signals]:
    """Each segment as (..., pieces, samples)."""
    length = min(max(round(samples), 1), max(segment.shape[-1] for segment in segments))
    counts = (segment.shape[-1] // length for segment in segments)
    return [
        segment[..., : count * length].reshape(*segment.shape[:-1], count, length)
        for segment, count in zip(segments, counts, strict=True)
    ]


def _live(power: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Which pieces count: a dropout is no evidence of a quiet brain."""
    return np.asarray(power >= 1e-4 * np.sort(power)[len(power) * 3 // 4])
