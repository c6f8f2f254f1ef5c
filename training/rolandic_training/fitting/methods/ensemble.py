"""Fitting `ensemble`. Each expert's say, and the slow waves' penalty, are chosen by folds inside the training side."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress

import numpy as np
import torch
from torch import Tensor, nn

from rolandic.models.architectures.ensemble import Ensemble
from rolandic.models.estimator import Estimator
from rolandic.recordings.channels.lead_fields import MOTOR_SOURCES
from rolandic.recordings.channels.positions import has_position, positions
from rolandic_training.fitting.calibration import Correction, Prior, calibrate_logits, fit_correction
from rolandic_training.fitting.classical.experts import (
    Floats,
    Linear,
    balance,
    fit_shared,
    targets,
)
from rolandic_training.fitting.inner import Positions, cross_validate, inner_folds
from rolandic_training.fitting.job import HeldOut, Job
from rolandic_training.fitting.mirroring import mirroring
from rolandic_training.trials import Trials

SLOW_WAVE_SPREAD = 0.3  # head radii: slow fields are broad
PENALTIES = (1.0, 3.0, 10.0, 30.0)  # times a trial's mean squared norm
# For a model that small caps use. Inner folds would choose a lighter one, which leans on fine differences between
# neighbouring sources that a small cap cannot see.
ANY_CAP_PENALTIES = (10.0,)


def fit(network: Ensemble, trials: Trials, _: Job) -> HeldOut:
    if len(np.unique(trials.subjects)) == 1:
        return _fit_one_person(network, trials)
    channels = trials.recipe.channels
    kinds = (
        (
            network.rhythms,
            np.eye(len(channels)),
            ANY_CAP_PENALTIES if channels == MOTOR_SOURCES else PENALTIES,
        ),
        (network.slow_waves, _smoothing(channels), PENALTIES),
    )
    fitted = [
        _expert(features, trials, smoothing, penalties)
        for extract, smoothing, penalties in kinds
        if (features := _features(extract, trials)).size
    ]
    experts, held_out = zip(*fitted, strict=True)
    # Experts on unrelated evidence add up as log-likelihoods; the last factor returns the sum to a regression.
    says = np.array([_say(outputs, trials) for outputs in held_out])
    says *= _regress(np.tensordot(says, held_out, 1), trials)[0]
    weight = np.concatenate([say * expert.weight for say, expert in zip(says, experts, strict=True)])
    _export(Linear(weight, says @ np.array([expert.bias for expert in experts])), network.shared)
    return HeldOut(np.tensordot(says, held_out, 1), trials.labels)


def adapt(estimator: Estimator, trials: Trials, known: int = 0) -> HeldOut:
    """Corrects the personal expert, on top of whatever it has learnt before."""
    if not isinstance(network := estimator.network, Ensemble):
        raise TypeError("not an ensemble")
    features, priors = _personal_features(network, trials)
    temperature = float(estimator.temperature)
    logits = _features(network, trials) / temperature
    (gain, (weight, bias)), held_out = calibrate_logits(features, logits, trials, priors, known)
    # The temperature stays the shared experts', so that `forget_person` gives back the very model.
    _apply(Correction(gain, Linear(weight * temperature, bias * temperature)), network)
    return held_out


def _fit_one_person(network: Ensemble, trials: Trials) -> HeldOut:
    (features, priors), silence = _personal_features(network, trials), _features(network, trials)

    def fit_on(own: Positions) -> Callable[[Positions], Floats]:
        correction = fit_correction(features[own], silence[own], trials.labels[own], trials.runs[own], priors)
        network.forget_person()
        _apply(correction, network)
        return lambda validation: correction.linear(features[validation])

    return cross_validate(trials, fit_on)


def _personal_features(network: Ensemble, trials: Trials) -> tuple[Floats, list[Prior]]:
    """(trials, features): the rhythms, the slow waves and, with no shared expert, the tangents; and their priors.

    Beside the shared experts the tangents add no accuracy, and would make each person's model several times slower.
    """
    alone = not network.shared.weight.any()
    rhythms, slow = _features(network.rhythms, trials), _features(network.slow_waves, trials)
    tangents = _features(network.tangents, trials) if alone else np.zeros((len(trials), 0))
    blocks = [block.reshape(len(trials), -1) for block in (rhythms, slow, tangents)]
    kinds = np.repeat(np.arange(3), [block.shape[1] for block in blocks])
    variances = np.array([block.var(axis=0).sum() + 1e-12 for block in blocks])
    # Where the view lets slow waves through, they have half of each prior.
    is_rhythm, waves, is_tangent = ((kinds == kind) / variances[kind] for kind in range(3))
    if alone:
        widths = [is_rhythm, is_tangent]
    else:
        leaning = network.shared.weight.detach().double().square().sum(dim=0).numpy() * (kinds == 0)
        widths = [is_rhythm, leaning / (leaning[kinds == 0] @ blocks[0].var(axis=0) + 1e-30)]
    priors: list[Prior] = [partial(np.multiply, width + waves) for width in widths]
    if swap := mirroring(trials.recipe.channels, trials.classes):
        opposite = np.arange(len(kinds))
        opposite[kinds == 0] = opposite[kinds == 0].reshape(rhythms.shape[1:])[:, swap.channels].ravel()
        # Left against right hand shows as a difference between the hemispheres; hands against feet, in both alike.
        signs = np.unique(np.where(swap.classes == np.arange(len(swap.classes)), 1, -1))
        priors += [partial(_mirrored, opposite, sign, is_rhythm, waves) for sign in signs]
    return np.hstack(blocks), priors


def _mirrored(opposite: Positions, sign: int, is_rhythm: Floats, waves: Floats, features: Floats) -> Floats:
    return (features + sign * features[:, opposite]) * is_rhythm + features * waves


@torch.no_grad()
def _apply(correction: Correction, network: Ensemble) -> None:
    for scaled in (network.shared_gain, *network.own.parameters(), *network.personal.parameters()):
        scaled.mul_(correction.gain)
    weight, own = torch.from_numpy(correction.linear.weight.T), network.own.in_features
    network.own.weight.add_(weight[:, :own])
    network.own.bias.add_(torch.from_numpy(correction.linear.bias))
    network.personal.weight[:, : weight.shape[1] - own] += weight[:, own:]


def _expert(
    features: Floats, trials: Trials, smoothing: Floats, penalties: Sequence[float]
) -> tuple[Linear, Floats]:
    """The expert at its best penalty, and its inner held-out outputs (trials, classes)."""
    swap, classes = mirroring(trials.recipe.channels, trials.classes), len(trials.classes)
    experts = fit_shared(features, trials.labels, classes, swap, smoothing, penalties)
    held_out = np.empty((len(experts), len(trials), classes))
    for training, validation in inner_folds(trials):
        inner = fit_shared(features[training], trials.labels[training], classes, swap, smoothing, penalties)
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
