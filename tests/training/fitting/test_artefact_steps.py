import mne
import numpy as np
import pytest
import torch
from autoreject import AutoReject

from rolandic.bundle import Architecture
from rolandic.models.estimator import Estimator
from rolandic.models.step import build_step
from rolandic.recordings.channels.positions import positions
from rolandic_training.fitting.estimators import fit_estimator
from rolandic_training.fitting.job import Job
from rolandic_training.fitting.steps import autoreject, ica
from rolandic_training.params.models import Training
from tests.training.made_trials import trials_of

JOB = Job(Training(), seed=0)
CAP = ("Fp1", "Fp2", "F7", "F8", "C3", "Cz", "C4", "Pz")
LABELS = np.arange(40) % 2


def brain():
    """(trials, 1, channels, samples): a response to the cue and noise, in three smooth fields."""
    random = np.random.default_rng(0)
    fields = np.column_stack([np.ones(8), positions(CAP)[:, 1:]])
    waves = random.laplace(size=(40, 1, 3, 80)) + 3 * np.sin(np.arange(80) / 5)
    return 5 * fields @ waves + 0.5 * random.standard_normal((40, 1, 8, 80))


def glances():
    sides = np.random.default_rng(1).choice([-1, 0, 1], (40, 1, 1, 8), p=[0.1, 0.8, 0.1]).repeat(10, axis=-1)
    return 60 * np.array([-0.6, 0.6, -1, 1, -0.2, 0, 0.2, 0])[:, None] * sides


def through(step, signals):
    return step(torch.tensor(signals, dtype=torch.float32)).numpy()


def test_ica_takes_out_glances_and_leaves_the_brain():
    trials = trials_of(brain() + glances(), LABELS, CAP)
    step = build_step("ica", {}, trials.recipe)
    ica.fit(step, trials.take(np.arange(30)), JOB)
    left = through(step, trials.signals()[30:]) - brain()[30:]
    assert left.std() < 0.1 * glances().std()
    assert left.std() < 0.15 * brain().std()


def test_ica_changes_nothing_without_the_frontal_pair():
    trials = trials_of((brain() + glances())[:, :, 4:], LABELS, CAP[4:])
    step = build_step("ica", {}, trials.recipe)
    ica.fit(step, trials, JOB)
    np.testing.assert_array_equal(through(step, trials.signals()), trials.signals())


@pytest.fixture(scope="module")
def spoiled():
    """Trial 3 has one bad channel, and trial 8 has nothing else."""
    signals = brain()
    signals[3, 0, 5, 30:50] += 900
    signals[8] += 900 * np.random.default_rng(2).standard_normal((8, 80))
    return trials_of(signals, LABELS, CAP)


@pytest.fixture(scope="module")
def rejecting(spoiled):
    step = build_step("autoreject", {}, spoiled.recipe)
    return step, autoreject.fit(step, spoiled, JOB)


def test_autoreject_drops_the_hopeless_trial_and_repairs_the_other(spoiled, rejecting):
    step, kept = rejecting
    assert not kept[8]
    assert kept.mean() > 0.7
    repaired = through(step, spoiled.signals())
    assert repaired.shape == spoiled.signals().shape
    assert (repaired[3] - brain()[3]).std() < 0.3 * brain().std()


def test_autoreject_exported_equals_the_package(spoiled, rejecting):
    step, kept = rejecting
    with mne.use_log_level("error"):
        epochs = autoreject.as_epochs(step, spoiled.signals()[:, 0])
        package = AutoReject(np.array([1, 2]), cv=5, random_state=0, verbose=False)
        cleaned, log = package.fit_transform(epochs, return_log=True)
    np.testing.assert_array_equal(kept, ~log.bad_epochs)
    np.testing.assert_allclose(through(step, spoiled.signals())[kept, 0], 1e6 * cleaned.get_data(), atol=0.1)


def test_autoreject_without_positions_only_drops(spoiled):
    trials = trials_of(spoiled.signals(), LABELS)
    step = build_step("autoreject", {}, trials.recipe)
    assert {3, 8} <= set(np.flatnonzero(~autoreject.fit(step, trials, JOB)))
    np.testing.assert_array_equal(through(step, trials.signals()), trials.signals())


def test_what_the_steps_fit_travels_in_the_weights(spoiled):
    trials = trials_of(spoiled.signals() + glances(), LABELS, CAP)
    architecture = Architecture(name="csp-lda", steps={"autoreject": {}, "ica": {}})
    estimator = fit_estimator(architecture, trials, JOB)
    restored = Estimator.restore(architecture, trials.recipe, trials.classes, estimator.weights())
    assert list(restored.steps) == ["ica", "autoreject"]
    assert not np.allclose(through(restored.preprocess, trials.signals()), trials.signals())
    np.testing.assert_array_equal(restored.estimate(trials.signals()), estimator.estimate(trials.signals()))
