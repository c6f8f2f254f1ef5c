"""The Gaussian processes that calibration is made of."""

import numpy as np
import pytest
from scipy import integrate, stats

from rolandic_training.fitting import calibration
from rolandic_training.fitting.calibration import calibrate_logits, fit_correction
from rolandic_training.fitting.classical.experts import targets
from tests.training.made_trials import trials_of

PLAIN = [lambda features: features]


def person(count, own, seed=0):
    """Features, the shared model's outputs and labels. The model reads feature 0; `own` is in feature 1."""
    labels, features = np.arange(count) % 2, np.random.default_rng(seed).normal(size=(count, 20))
    features[:, :2] += np.outer(2 * labels - 1, [0.6, own])
    return features, np.outer(0.22 * features[:, 0], [-1, 1]), labels


def accuracy_after(count, own, seed):
    features, present, labels = person(count, own, seed)
    correction = fit_correction(features, present, labels, np.arange(count) // 15, PLAIN)
    features, present, labels = person(2000, own, seed=99)
    return np.mean(correction(features, present).argmax(axis=1) == labels)


@pytest.mark.parametrize("count", [4, 30, 360])
def test_a_person_who_follows_the_model_loses_little(count):
    assert np.mean([accuracy_after(count, 0, seed) for seed in range(8)]) > stats.norm.cdf(0.6) - 0.03


@pytest.mark.parametrize(("count", "floor"), [(30, 0.85), (360, 0.92), (1200, 0.93)])
def test_a_pattern_of_the_persons_own_is_learnt(count, floor):
    assert accuracy_after(count, 1.5, seed=1) > floor


def test_the_evidence_is_the_integral_over_the_gain_and_the_noise():
    features, present, labels = person(10, 1)
    wanted, kernel = targets(labels, 2), features @ features.T / 20

    def integrated(covariance):
        # With two classes the second column only mirrors the first, which halves the gain's penalty.
        spread = covariance + np.outer(present[:, 1], present[:, 1]) * 2 / calibration.GAIN_PENALTY

        def density(log_noise):
            return stats.multivariate_normal.pdf(wanted[:, 1], present[:, 1], np.exp(log_noise) * spread)

        return np.log(integrate.quad(density, -12, 6)[0])

    narrow, wide = (width * kernel + np.eye(10) for width in (0.1, 10))
    found = [calibration._posterior(covariance, present, wanted)[0] for covariance in (narrow, wide)]
    assert found[1] - found[0] == pytest.approx(integrated(wide) - integrated(narrow), abs=1e-4)


@pytest.mark.parametrize("runs", [1, 2, 3, 12])
def test_the_estimate_is_at_chance_on_noise_that_can_be_learnt_by_heart(runs):
    random = np.random.default_rng(0)
    features, labels = random.normal(size=(240, 1000)), random.permutation(240) % 2
    trials = trials_of(np.zeros((240, 1, 2, 80)), labels, runs=runs)
    correction, held_out = calibrate_logits(features, np.zeros((240, 2)), trials, PLAIN, known=0)
    assert np.mean(correction.linear(features).argmax(axis=1) == labels) > 0.9
    assert np.mean(held_out.logits.argmax(axis=1) == labels) < 0.58
