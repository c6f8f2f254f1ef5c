"""Fitting `ensemble`. Each expert's penalty and say are chosen by folds inside the training side."""

from collections.abc import Callable
from itertools import compress

import numpy as np
import torch
from torch import Tensor, nn

from rolandic.errors import RolandicError
from rolandic.models.architectures.ensemble import Ensemble
from rolandic.models.estimator import Estimator
from rolandic.recordings.channels.positions import has_position, positions
from rolandic_training.fitting.classical.experts import (
    Floats,
    Linear,
    balance,
    fit_personal,
    fit_shared,
    targets,
)
from rolandic_training.fitting.inner import Positions, cross_validate, inner_folds
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.fitting.mirroring import mirroring
from rolandic_training.fitting.temperature import fit_temperature
from rolandic_training.trials import Trials

SLOW_WAVE_SPREAD = 0.3  # head radii: slow fields are broad
TEMPERATURE_TRIALS = 30  # a person's own temperature and the cohort's count the same at this many trials


def fit(network: Ensemble, trials: Trials, _: Job) -> HeldOut:
    if len(np.unique(trials.subjects)) == 1:
        return cross_validate(trials, _personal_fit(network, trials))
    channels = trials.recipe.channels
    kinds = ((network.rhythms, np.eye(len(channels))), (network.slow_waves, _smoothing(channels)))
    blocks = ((_features(extract, trials), smoothing) for extract, smoothing in kinds)
    experts, held_out = zip(
        *(_expert(f, trials, smoothing) for f, smoothing in blocks if f.size), strict=True
    )
    # Experts on unrelated evidence add up as log-likelihoods; the last factor returns the sum to a regression.
    says = np.array([_say(outputs, trials) for outputs in held_out])
    says *= _regress(np.tensordot(says, held_out, 1), trials)[0]
    weight = np.concatenate([say * expert.weight for say, expert in zip(says, experts, strict=True)])
    _export(Linear(weight, says @ np.array([expert.bias for expert in experts])), network.shared)
    return HeldOut(np.tensordot(says, held_out, 1), trials.labels)


def adapt(estimator: Estimator, trials: Trials) -> None:
    """Fits the personal expert, in place of any earlier one."""
    if not isinstance(network := estimator.network, Ensemble):
        raise TypeError("not an ensemble")
    if not network.shared.weight.any():
        message = "This ensemble was trained on one person, so calibration would discard all that it knows."
        raise RolandicError("cannot_calibrate", f"{message} Train it again on all runs, or on more subjects.")
    fit_on = _personal_fit(network, trials)
    if np.bincount(trials.labels).min() < 4:
        fit_on(np.arange(len(trials)))
        return
    own, share = (
        fit_temperature(cross_validate(trials, fit_on)),
        len(trials) / (len(trials) + TEMPERATURE_TRIALS),
    )
    estimator.temperature = 1 / (share / own + (1 - share) / estimator.temperature)


def _expert(features: Floats, trials: Trials, smoothing: Floats) -> tuple[Linear, Floats]:
    """The expert at its best penalty, and its inner held-out outputs (trials, classes)."""
    swap, classes = mirroring(trials.recipe.channels, trials.classes), len(trials.classes)
    experts = fit_shared(features, trials.labels, classes, swap, smoothing)
    held_out = np.empty((len(experts), len(trials), classes))
    for training, validation in inner_folds(trials):
        inner = fit_shared(features[training], trials.labels[training], classes, swap, smoothing)
        held_out[:, validation] = [expert(features[validation]) for expert in inner]
    best = int(np.argmin([_regress(outputs, trials)[1] for outputs in held_out]))
    return experts[best], held_out[best]


def _say(outputs: Floats, trials: Trials) -> float:
    slope, unexplained = _regress(outputs, trials)
    return slope / unexplained


def _regress(outputs: Floats, trials: Trials) -> tuple[float, float]:
    """The positive slope from outputs to targets, and the share of the targets' variance that it leaves."""
    wanted, weights = targets(trials.labels, len(trials.classes)), balance(trials.labels)[:, None]
    slope = max((weights * outputs * wanted).sum() / ((weights * outputs**2).sum() + 1e-30), 1e-2)
    return slope, (weights * (wanted - slope * outputs) ** 2).sum() / (weights * wanted**2).sum() + 1e-6


def _personal_fit(network: Ensemble, trials: Trials) -> Callable[[Positions], Callable[[Positions], Floats]]:
    blocks = [_features(extract, trials) for extract in (network.tangents, network.slow_waves)]
    blocks = [block.reshape(len(trials), -1) for block in blocks if block.size]
    features, shared = np.hstack(blocks), _features(network.shared_logits, trials)

    def fit_on(training: Positions) -> Callable[[Positions], Floats]:
        own = [block[training] for block in blocks]
        expert, gain = fit_personal(own, shared[training], trials.labels[training])
        _export(expert, network.personal)
        network.shared_gain.fill_(gain)
        return lambda validation: gain * shared[validation] + expert(features[validation])

    return fit_on


def _smoothing(channels: tuple[str, ...]) -> Floats:
    """The root of a Gaussian kernel over the electrodes."""
    placed = np.array([has_position(name) for name in channels])
    places = np.zeros((len(channels), 3))
    places[:, 0] = 10 + 10 * np.arange(len(channels))  # a channel with no known place is far from all others
    places[placed] = positions(list(compress(channels, placed)))
    distances = np.square(places[:, None] - places[None]).sum(axis=-1)
    values, vectors = np.linalg.eigh(np.exp(-distances / (2 * SLOW_WAVE_SPREAD**2)))
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


@torch.no_grad()
def _features(extract: Callable[[Tensor], Tensor], trials: Trials) -> Floats:
    return trials.map(lambda signals: extract(torch.from_numpy(signals)).double().numpy())


@torch.no_grad()
def _export(expert: Linear, head: nn.Linear) -> None:
    head.weight.copy_(torch.from_numpy(expert.weight.T))
    head.bias.copy_(torch.from_numpy(expert.bias))
