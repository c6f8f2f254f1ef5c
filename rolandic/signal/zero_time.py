"""Zero-time windowing and the numerator of the group delay (Belwafi, Gannouni and Aboalsamh)."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from rolandic.signal.filters import Band

Floats = NDArray[np.floating[Any]]


def zero_time_window(length: int) -> NDArray[np.float64]:
    """0, then 1 / (4 sin²(πn / 2N)). It falls as 1 / n², so a frame's spectrum is that of its first instant."""
    return np.concatenate([[0.0], 0.25 / np.sin(np.pi * np.arange(1, length) / (2 * length)) ** 2])


def group_delay_numerator(frames: Floats, points: int) -> Floats:
    """(..., samples) -> (..., points // 2 + 1): the group delay in samples, times the squared magnitude."""
    ramp = np.arange(frames.shape[-1], dtype=frames.dtype)
    plain, ramped = fft.rfft(frames, points), fft.rfft(frames * ramp, points)
    return np.asarray(plain.real * ramped.real + plain.imag * ramped.imag)


def band_areas(signal: Floats, rate: float, band: Band, length: int, hop: int) -> Floats:
    """(..., samples) -> (..., frames): the area under each windowed frame's numerator, within `band`.

    Frames are `length` samples long and start every `hop`. Short ones are padded to a second, as in the paper.
    """
    points = max(length, round(rate))
    window = zero_time_window(length)
    frames = sliding_window_view(signal, length, axis=-1)[..., ::hop, :]
    numerator = group_delay_numerator(frames * (window / window.max()).astype(signal.dtype), points)
    low, high = (round(edge * points / rate) for edge in band)
    return np.asarray(numerator[..., low : high + 1].sum(axis=-1) * (rate / points))


def vote(areas: Floats) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Areas (trials, channels, frames) -> each trial's frame (trials,), and who voted for it (trials, channels).

    A channel votes for the frame whose area differs most from that of the frame before. Ties go to the earliest.
    """
    if areas.shape[-1] == 1:
        return np.zeros(len(areas), np.intp), np.ones(areas.shape[:2], bool)
    votes = np.abs(np.diff(areas)).argmax(axis=-1) + 1
    winners = (votes[..., None] == np.arange(areas.shape[-1])).sum(axis=1).argmax(axis=-1)
    return winners, votes == winners[:, None]
