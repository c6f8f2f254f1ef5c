"""Fitted steps in front of any model, and the VAE among them."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from rolandic.bundle import Architecture
from rolandic.errors import RolandicError
from rolandic.models.estimator import Estimator
from rolandic.models.step import build_step
from rolandic_training.fitting.estimators import adapt_estimator, fit_estimator, fit_steps
from rolandic_training.fitting.job import Job
from rolandic_training.fitting.steps import vae
from rolandic_training.params.models import Training
from rolandic_training.params.settings import with_overrides
from tests.training.made_up import made_up_trials

TRIALS = made_up_trials()
DENOISED = Architecture(name="csp-lda", steps={"vae": {"latent_share": 0.5}})
JOB = Job(Training(), 0, parts={"vae": Training(epochs=2)})


def noisy_rhythms(count, seed):
    """(clean, noisy): two rhythms with fixed scalp patterns, under white noise of the same power."""
    random, patterns = np.random.default_rng(seed), np.random.default_rng(0).normal(size=(7, 2))
    phases = random.uniform(0, 2 * np.pi, (count, 1, 2, 1))
    clean = patterns @ np.sin(2 * np.pi * np.array([[3], [10]]) * np.arange(32) / 32 + phases)
    return clean, (clean + random.normal(0, clean.std(), clean.shape)).astype(np.float32)


def test_the_vae_raises_the_signal_to_noise_ratio_of_unseen_trials():
    training = made_up_trials(200).with_signals(noisy_rhythms(200, seed=1)[1])
    steps, _ = fit_steps(Architecture(name="csp-lda", steps={"vae": {}}), training, JOB)
    clean, noisy = noisy_rhythms(50, seed=2)
    denoised = steps["vae"](torch.from_numpy(noisy)).detach().numpy()
    decibels = [10 * np.log10(np.mean(clean**2) / np.mean((one - clean) ** 2)) for one in (noisy, denoised)]
    assert decibels[0] == pytest.approx(0, abs=0.3)
    assert decibels[1] > 7


def test_the_vae_learns_beyond_its_linear_start():
    curve, step = [], build_step("vae", {}, TRIALS.recipe)
    # Loud and quiet trials in turn are not Gaussian, so PCA is not the best model of them.
    clean, noisy = noisy_rhythms(200, seed=1)
    signals = (noisy + clean * np.where(np.arange(200) % 4, -1, 3)[:, None, None, None]).astype(np.float32)
    vae.fit(step, made_up_trials(200).with_signals(signals), Job(Training(epochs=12), 0, None, curve.append))
    assert curve[-1].validation_loss < curve[0].validation_loss


@pytest.mark.parametrize("samples", [3, 4, 31, 33])
def test_the_vaes_patches_join_without_a_seam(samples):
    step = build_step("vae", {}, TRIALS.recipe.model_copy(update={"window": (0, samples / 32)}))
    step.encoder, step.decoder, step.sources = torch.nn.Identity(), torch.nn.Identity(), None
    signals = torch.randn(2, 1, 7, samples)
    torch.testing.assert_close(step(signals), signals)


def test_the_vae_reads_no_label():
    one_run = TRIALS.take(TRIALS.runs == "0")
    shuffled = replace(one_run, labels=np.random.default_rng(0).permutation(one_run.labels))
    outputs = [fit_steps(DENOISED, trials, JOB)[1].signals() for trials in (one_run, shuffled)]
    np.testing.assert_array_equal(*outputs)


def test_a_step_goes_in_front_of_a_classical_model_and_travels_with_its_weights():
    estimator, unseen = fit_estimator(DENOISED, TRIALS, JOB), made_up_trials(seed=1)
    restored = Estimator.restore(DENOISED, TRIALS.recipe, TRIALS.classes, estimator.weights())
    probabilities = restored.estimate(unseen.signals())
    np.testing.assert_array_equal(probabilities, estimator.estimate(unseen.signals()))
    assert np.mean(probabilities.argmax(axis=1) == unseen.labels) > 0.9
    without = Estimator(restored.network, float(restored.temperature))
    assert not np.allclose(without.estimate(unseen.signals()), probabilities)


def test_calibration_adapts_the_network_and_leaves_the_steps():
    estimator = fit_estimator(DENOISED, TRIALS, JOB)
    before, after = (
        estimator.state_dict(),
        adapt_estimator(DENOISED, estimator, made_up_trials(seed=1)).state_dict(),
    )
    changed = {name.split(".")[0] for name in before if not torch.equal(before[name], after[name])}
    assert "network" in changed
    assert "steps" not in changed


def test_a_step_may_drop_training_trials_but_not_too_many(monkeypatch):
    monkeypatch.setattr(vae, "fit", lambda step, trials, job: trials.subjects != "2")
    assert set(fit_steps(DENOISED, TRIALS, JOB)[1].subjects) == {"0", "1", "3"}
    monkeypatch.setattr(vae, "fit", lambda step, trials, job: trials.labels == 0)
    with pytest.raises(RolandicError, match="0 right_hand"):
        fit_steps(DENOISED, TRIALS, JOB)


def test_an_unknown_step_is_refused_with_the_choices():
    with pytest.raises(RolandicError, match=r"no step vea\. Choose from: .*vae"):
        fit_steps(Architecture(name="csp-lda", steps={"vea": {}}), TRIALS, JOB)


def test_a_step_that_is_switched_off_stays_off_at_the_paper_budget():
    params = with_overrides({"budget": "paper", "models.vae-dae-cnn.steps.vae": False})
    assert params.model("vae-dae-cnn").active_steps == {}
