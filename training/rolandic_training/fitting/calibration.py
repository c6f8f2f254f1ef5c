"""How far one person's trials should move a linear model: an average of Gaussian processes round it.

Each process takes the person's outputs to be the model's, times a gain, plus a linear function of some features. No
one prior width suits 30 trials and 360, so the widths are averaged by their evidence (MacKay 1992), and trials that
say nothing new leave the model nearly as it was. Outputs are regressions on `experts.targets`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.special import softmax

from rolandic_training.fitting.classical.experts import Floats, Labels, Linear, balance, targets
from rolandic_training.fitting.job import HeldOut
from rolandic_training.fitting.temperature import fit_temperature
from rolandic_training.trials import Trials

# Multiplies (trials, features) by a prior covariance of the weights, whose scale does not matter.
Prior = Callable[[Floats], Floats]

WIDTHS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0)  # the correction's prior variance, over the noise's
GAIN_PENALTY = 0.5  # with two classes, the gain's prior deviation is that of the noise: about 1
BIAS_WIDTH = 0.01
LASTING = 0.9  # the share of a correction that holds in other runs; the rest is the run's or the day's own
# A few trials say little even about the widths. So a correction is taken in part, as if the model as it stands were
# worth this many trials, and this share of those of the person's that it has learnt.
SHARED_TRIALS, KNOWN_SHARE = 8, 0.25
SHARPNESS_TRIALS = 30  # at this many, the person's own confidence counts as much as the model's
LOGIT_SCALE = 0.7  # over the number of classes: from logits to a regression, at the usual confidence
MOST_SHARPNESS = 3.0
FOLDS = 5
TRIALS_AT_ONCE = 1000  # the cost is cubic; further trials correct what the earlier ones gave


class Correction(NamedTuple):
    """The person's outputs are `gain` times the present ones, plus `linear` of the features."""

    gain: float
    linear: Linear

    def __call__(self, features: Floats, present: Floats) -> Floats:
        return self.gain * present + self.linear(features)


def calibrate_logits(
    features: Floats, logits: Floats, trials: Trials, priors: Sequence[Prior], known: int
) -> tuple[Correction, HeldOut]:
    """The correction to calibrated `logits`, and what each trial gets from one that was fitted without its run."""
    # A decoder tempers the answers for a small cap. The person's own trials decide what is left of that.
    labels, trust = trials.labels, float(trials.trust.mean())
    centred = trust * (logits - logits.mean(axis=1, keepdims=True))
    scale = _regression_scale(centred)
    present = scale * centred

    def fit_on(own: NDArray[np.bool_] | slice) -> Correction:
        return fit_correction(features[own], present[own], labels[own], trials.runs[own], priors, known)

    outputs = present.copy()
    for test in _folds(trials):
        outputs[test] = fit_on(~test)(features[test], present[test])
    held_out, share = HeldOut(outputs / scale, labels), len(labels) / (len(labels) + SHARPNESS_TRIALS + known)
    sharpness = 1 - share + share * min(1 / fit_temperature(held_out), MOST_SHARPNESS)
    gain, (weight, bias) = fit_on(slice(None))
    back = sharpness / (scale * trust)
    return Correction(gain * sharpness, Linear(weight * back, bias * back)), held_out


def fit_correction(
    features: Floats,
    present: Floats,
    labels: Labels,
    runs: NDArray[np.str_],
    priors: Sequence[Prior],
    known: int = 0,
) -> Correction:
    """`present` (trials, classes) is the model's output for `features` (trials, features).

    The model has learnt `known` other trials of this person.

    The `priors` count equally: to weight them by their evidence too would pick one, and carry over less well.
    """
    total = Correction(1.0, Linear(np.zeros((features.shape[1], present.shape[1])), 0 * present[0]))
    for part in np.array_split(np.arange(len(labels)), -(-len(labels) // TRIALS_AT_ONCE)):
        so_far, mean = (
            total(features[part], present[part]),
            balance(labels[part]) @ features[part] / len(part),
        )
        fits = [_average(features[part] - mean, so_far, labels[part], runs[part], prior) for prior in priors]
        gain, weight, bias = (np.mean(values, axis=0) for values in zip(*fits, strict=True))
        step = len(part) / (len(part) + SHARED_TRIALS * present.any() + KNOWN_SHARE * (known + part[0]))
        gain, weight, bias = 1 + step * (gain - 1), step * weight, step * bias
        linear = Linear(gain * total.linear.weight + weight, gain * total.linear.bias + bias - mean @ weight)
        total = Correction(float(gain) * total.gain, linear)
    return total


def _regression_scale(centred: Floats) -> float:
    """Less than usual for a model so sure of itself that its probabilities level off."""
    slope = ((softmax(centred, axis=1) * centred).sum() + 1e-6) / (np.square(centred).sum() + 1e-6)
    return min(float(slope), LOGIT_SCALE / centred.shape[1])


def _folds(trials: Trials) -> list[NDArray[np.bool_]]:
    """Test sides that leave every class to fit to: whole runs where that works, else stretches of trials."""
    _, runs = np.unique(trials.runs, return_inverse=True)
    for groups in (runs * FOLDS // (runs.max() + 1), np.arange(len(trials)) * FOLDS // len(trials)):
        tests = [groups == group for group in np.unique(groups)]
        usable = [test for test in tests if len(set(trials.labels[~test])) == len(trials.classes)]
        if len(usable) == len(tests):
            break
    return usable


def _average(
    centred: Floats, present: Floats, labels: Labels, runs: NDArray[np.str_], prior: Prior
) -> tuple[float, Floats, Floats]:
    """The posterior mean of the gain, the weights and the bias, over WIDTHS."""
    spread = prior(centred)
    spread = spread * len(labels) / max(float((spread * centred).sum()), 1e-12)
    kernel = spread @ centred.T * np.where(runs[:, None] == runs, 1, LASTING)
    noise, wanted = np.diag(1 / balance(labels)) + BIAS_WIDTH, targets(labels, present.shape[1])
    fits = [_posterior(width * kernel + noise, present, wanted) for width in WIDTHS]
    evidence, gains, duals = (np.array(values) for values in zip(*fits, strict=True))
    shares = softmax(evidence)
    weight = LASTING * spread.T @ np.tensordot(shares * WIDTHS, duals, 1)
    return float(shares @ gains), weight, BIAS_WIDTH * shares @ duals.sum(axis=1)


def _posterior(covariance: Floats, present: Floats, wanted: Floats) -> tuple[float, float, Floats]:
    """The log evidence, with the noise's scale integrated out; the gain; and the dual weights (trials, classes)."""
    factor = linalg.cho_factor(covariance, check_finite=False)
    unexplained = linalg.cho_solve(factor, present)
    precision = (unexplained * present).sum() + GAIN_PENALTY
    gain = max(((unexplained * wanted).sum() + GAIN_PENALTY) / precision, 0.0)
    residual = wanted - gain * present
    dual = linalg.cho_solve(factor, residual)
    misfit = (residual * dual).sum() + GAIN_PENALTY * (gain - 1) ** 2 + 1e-12
    free = wanted.shape[1] - 1  # the classes' targets add up to zero
    volume = 2 * np.log(factor[0].diagonal()).sum()
    return -(free * (volume + len(wanted) * np.log(misfit)) + np.log(precision)) / 2, gain, dual
