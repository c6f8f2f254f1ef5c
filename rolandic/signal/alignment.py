"""Alignment of a recording by its own continuous signal.

It reads no cue and no class, so a trial's prediction does not depend on which other cues are marked.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.channels.lead_fields import angles, lead_fields
from rolandic.recordings.channels.positions import has_position
from rolandic.signal.filters import Band, is_slow

ENOUGH_SECONDS = 30  # below this, the mean covariance is too close to the trials' own
PIECE_SECONDS = 1.0
_SAMPLES_AT_ONCE = 4096  # short sums stay in the cache, and bound the rounding error of float32
ENVELOPE_SECONDS = 0.25

# Diagonal loading, as a share of the mean eigenvalue.
WHITENING_LOAD = 1e-3  # just enough for an average reference or an interpolated channel
SLOW_WAVE_LOAD = 0.02
BEAMFORMER_LOAD = 0.5  # heavy, or the rough head model makes a filter cancel its own source
REFERENCE_NOISE = 1.2  # of that loading, for each electrode past the third

Signals = NDArray[np.float32]
Filters = NDArray[np.float32]  # (bands, sources, electrodes)


@dataclass(frozen=True)
class Head:
    """All that a beamformer needs to know of a cap."""

    fields: NDArray[np.float64]  # (sources, electrodes), on the signals' reference
    nearest: NDArray[np.float64]  # (sources, electrodes): a 1 at the electrode nearest to each source
    # For signals on the amplifier's own reference: how little to trust it, as a share of the loading.
    reference_noise: float | None = None


@lru_cache(maxsize=16)
def head_of_channels(channels: tuple[str, ...], average: bool) -> Head:
    """A source beneath each channel. Bipolar pairs and a lab's own names stand for themselves."""
    placed = [index for index, name in enumerate(channels) if has_position(name)]
    names = [channels[index] for index in placed]
    fields = np.eye(len(channels))
    fields[np.ix_(placed, placed)] = lead_fields(names, names)
    return Head(fields - average * fields.mean(axis=1, keepdims=True), np.eye(len(channels)))


@lru_cache(maxsize=64)
def head_of_sources(sources: tuple[str, ...], electrodes: tuple[str, ...], average: bool) -> Head:
    """Fixed sources, seen through whichever electrodes there are."""
    fields = lead_fields(sources, electrodes)
    nearest = np.eye(len(electrodes))[angles(sources, electrodes).argmin(axis=1)]
    if average:
        return Head(fields - fields.mean(axis=1, keepdims=True), nearest)
    if not all(map(has_position, electrodes)):  # bipolar pairs share no reference
        return Head(fields, nearest)
    # Three electrodes need their reference, wherever it lies. Each further one makes it more of a nuisance.
    return Head(fields, nearest, REFERENCE_NOISE * max(len(electrodes) - 3, 0))


def align(
    by_band: Iterable[Sequence[Signals]], rate: float, bands: Sequence[Band], head: Head | None
) -> tuple[Filters, list[Signals]]:
    """For each band, its segments of (electrodes, samples) -> the filters, and segments of (bands, sources, samples).

    With no `head` they are whitened. With one they become its sources, each with a typical power of 1.
    A band is finished before the next is asked for, while it is still in the CPU's cache.
    """
    filters, envelopes = [], []
    aligned: list[Signals] = []
    for index, (band, signals) in enumerate(zip(bands, by_band, strict=True)):
        spatial = spatial_filter(mean_covariance(signals, rate), band, head).astype(np.float32)
        aligned = aligned or [np.empty((len(bands), len(spatial), s.shape[1]), np.float32) for s in signals]
        sources = [
            np.matmul(spatial, s, out=target[index]) for s, target in zip(signals, aligned, strict=True)
        ]
        filters.append(spatial)
        if head:
            envelopes.append(_envelope(sources, rate))
    if head is None:
        return np.array(filters), aligned
    scale = 1 / _typical_amplitudes(np.array(envelopes), bands)[..., None]
    for segment in aligned:
        np.multiply(segment, scale, out=segment)
    return np.asarray(np.array(filters) * scale, np.float32), aligned


def spatial_filter(covariance: NDArray[np.float64], band: Band, head: Head | None) -> NDArray[np.float64]:
    """One band's (sources, electrodes), before the sources are scaled.

    With no `head` it is Euclidean alignment (He and Wu 2020), by the symmetric inverse root, so that each output
    stays closest to its own electrode. With one it is a minimum-variance beamformer (Van Veen et al. 1997).
    Whitening gives every direction the same say, electrode noise included; a beamformer keeps only what has the
    field of a source. Slow waves come from the eyes and the skin too, which no cortical source explains, so those
    bands are whitened.
    """
    if head is None:
        return _power(covariance, -0.5, WHITENING_LOAD)
    if is_slow(band):
        return np.asarray(head.nearest @ _power(covariance, -0.5, SLOW_WAVE_LOAD))
    count, power = len(covariance), covariance.trace()
    noise = np.eye(count)
    if head.reference_noise is not None:
        # The loading follows what differs between electrodes, which is the same on any reference.
        power = max(power - covariance.sum() / count, 1e-4 * power)
        noise += head.reference_noise
    loaded = covariance + (BEAMFORMER_LOAD * power / count + 1e-12) * noise
    return np.asarray(
        np.linalg.solve(loaded, head.fields.T).T * np.sqrt(power)
    )  # the root keeps outputs near 1


def _power(covariance: NDArray[np.float64], exponent: float, load: float) -> NDArray[np.float64]:
    values, vectors = np.linalg.eigh(covariance)
    values = np.maximum(values, 0) + load * values.mean() + 1e-12
    return np.asarray(vectors * values**exponent @ vectors.T)


def mean_covariance(segments: Sequence[Signals], rate: float) -> NDArray[np.float64]:
    """The mean over short pieces. Loud pieces are turned down, so that one artefact cannot take it over."""
    pieces = _pieces(segments, PIECE_SECONDS * rate)
    flat = [piece.reshape(len(piece), -1) for piece in pieces]
    count, length = len(segments[0]), pieces[0].shape[-1]
    powers = [
        np.einsum("cs,cs->s", one, one).reshape(-1, length) @ np.ones(length, np.float32) for one in flat
    ]
    ranked = np.sort(np.concatenate(powers))
    live = ranked[_live(ranked)]
    floor, ceiling = live[0], live[len(live) // 2] + live[(len(live) - 1) // 2]  # twice the median
    total = np.zeros((count, count))
    for signal, own in zip(flat, powers, strict=True):
        weights = np.where(own >= floor, np.minimum(1, ceiling / np.maximum(own, 1e-20)), np.float32(0))
        gains = np.sqrt(weights).repeat(length)
        for first in range(0, len(gains), _SAMPLES_AT_ONCE):
            part = signal[:, first : first + _SAMPLES_AT_ONCE] * gains[first : first + _SAMPLES_AT_ONCE]
            total += part @ part.T  # BLAS then works out only one triangle
    return np.asarray(total / (len(live) * length))


def _envelope(segments: Sequence[Signals], rate: float) -> NDArray[np.float32]:
    """(sources, pieces): the power in short pieces."""
    pieces = _pieces(segments, ENVELOPE_SECONDS * rate)
    mean = np.full(pieces[0].shape[-1], 1 / pieces[0].shape[-1], np.float32)
    return np.concatenate(
        [(np.square(piece).reshape(-1, len(mean)) @ mean).reshape(piece.shape[:2]) for piece in pieces],
        axis=-1,
    )


def _typical_amplitudes(envelopes: NDArray[np.float32], bands: Sequence[Band]) -> NDArray[np.float32]:
    """(bands, sources): the geometric mean of the envelope, which bursts and artefacts hardly move."""
    live = _live(np.median(envelopes.mean(axis=1), axis=0))
    shares = live.astype(np.float32) / np.float32(np.count_nonzero(live))
    amplitudes: NDArray[np.float32] = np.exp(np.vecdot(np.log(envelopes + 1e-20), shares) / 2)
    for band, own in zip(bands, amplitudes, strict=True):
        if is_slow(band):
            own[:] = np.median(own)
    return amplitudes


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
