"""Scalp maps by amplitude perturbation (Schirrmeister et al. 2017; Amin et al. 2019).

A rhythm's amplitude is changed a little at random on every channel, with its phase kept. A map shows how the
log-odds of a class follow each channel's change: below zero, less of the rhythm there speaks for the class.
Departure: a regression over all channels replaces the papers' correlation for each, and needs fewer draws.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import fft

from rolandic.card import ScalpMap
from rolandic.models.estimator import CHUNK, Estimator
from rolandic.recipe import Recipe
from rolandic.signal.filters import Band
from rolandic_training.trials import Trials

RHYTHMS = {"slow": (0, 4), "mu": (7, 13), "beta": (13, 31), "gamma": (31, 71)}
DRAWS_PER_CHANNEL = 6
CHANGE = 0.1  # the standard deviation of the relative change in amplitude


def scalp_maps(estimator: Estimator, trials: Trials, seed: int) -> list[ScalpMap]:
    """One for each class and each rhythm that the recipe lets through."""
    random, recipe, maps = np.random.default_rng(seed), trials.recipe, []
    draws = max(DRAWS_PER_CHANNEL * len(recipe.channels), 64)
    for rhythm, (low, high) in RHYTHMS.items():
        if not any(min(high, band[1]) - max(low, band[0]) > 1 for band in recipe.bands):
            continue
        for label, name in enumerate(trials.classes):
            drawn = trials.take(random.choice(np.flatnonzero(trials.labels == label), draws))
            changes = random.normal(0, CHANGE, (draws, len(recipe.channels))).astype(np.float32)
            responses = [
                _response(estimator, drawn.signals(part), changes[part], (low, high), label)
                for part in (slice(first, first + CHUNK) for first in range(0, draws, CHUNK))
            ]
            slopes = np.linalg.lstsq(changes, np.concatenate(responses))[0]
            values = {
                channel: round(float(slope), 4)
                for channel, slope in zip(recipe.channels, slopes, strict=True)
            }
            maps.append(ScalpMap(title=f"{name}, {rhythm}", values=values))
    return maps


@torch.no_grad()
def _response(
    estimator: Estimator, signals: NDArray[np.float32], changes: NDArray[np.float32], band: Band, label: int
) -> NDArray[np.float64]:
    """The change in the class's log-odds, as a central difference: (trials,)."""
    step = changes[:, None, :, None] * _rhythm(signals, estimator.network.recipe, band)
    more, less = (estimator(torch.from_numpy(signals + sign * step))[:, label].double() for sign in (1, -1))
    return ((more.logit(1e-7) - less.logit(1e-7)) / 2).numpy()  # type: ignore[no-any-return]


def _rhythm(signals: NDArray[np.float32], recipe: Recipe, band: Band) -> NDArray[np.float32]:
    """The part of (trials, bands, channels, samples) that lies in `band`."""
    if recipe.analytic:  # its samples do not tell frequencies apart, so each band counts by its share
        lows, highs = np.array(recipe.bands, np.float32).T
        shares = (highs.clip(*band) - lows.clip(*band)) / (highs - lows)
        return np.asarray(signals * shares[:, None, None])
    samples = signals.shape[-1]
    frequencies = fft.rfftfreq(samples, 1 / recipe.rate)
    return np.asarray(
        fft.irfft(fft.rfft(signals) * ((band[0] <= frequencies) & (frequencies < band[1])), samples)
    )
