"""What every entry of params.yaml's `models` must do. A new entry is tested by being there."""

import os
from dataclasses import dataclass, replace

import numpy as np
import pytest
import torch

from rolandic.bundle import Manifest, write_bundle
from rolandic.card import Card
from rolandic.client import Client
from rolandic.decoder import Decoder
from rolandic.models.estimator import Estimator, load_estimator
from rolandic.models.network import architectures, build_network
from rolandic_services.local.stack import running_stack
from rolandic_training.datasets.dataset import Selection
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.simulator import Cohort, simulate
from rolandic_training.evaluation.held_out import predict_held_out
from rolandic_training.evaluation.protocols import Fold
from rolandic_training.experiment import Experiment
from rolandic_training.params.settings import with_overrides
from rolandic_training.trials import Trials, prepare
from rolandic_training.views import build_recipe

PARAMS = with_overrides({})
CLASSES = ("left_hand", "right_hand")
READS_GAZE = {"slow-waves"}
# Few trials need small batches to give an optimiser enough steps.
SHORT = {"training.epochs": 10, "training.batch_size": 16}
# These memorise 96 trials before they find the rhythm, and so learn from three times as many.
NEEDS_MORE = {"deepnet": {"training.epochs": 30}}
SHORTEST = {"training.epochs": 2, "training.batch_size": 16}
OTHER_LABS = {
    "three bipolar pairs": (("FC3-CP3", "FCz-CPz", "FC4-CP4"), 250, "motor", 3),
    "a slow 10-20 cap": (("Fp1", "Fp2", "F7", "F8", "C3", "Cz", "C4", "P3", "P4", "O1"), 100, "all", 5),
    "two eye channels": (("F7", "F8", "C3"), 512, "eyes", 2),
}


@dataclass(frozen=True)
class Fitted:
    experiment: Experiment
    trials: Trials
    fold: Fold
    estimator: Estimator

    @property
    def test(self):
        return self.trials.take(self.fold.test)


def experiment_of(model, dataset, changes):
    view = "all" if model in READS_GAZE else "motor"
    overrides = {f"models.{model}.{key}": value for key, value in changes.items()}
    return Experiment(with_overrides(overrides | {"view": view}), model, dataset)


def probabilities_of(result):
    return [[trial.probabilities[name] for name in CLASSES] for trial in result.trials]


def strong_cohort(folder, classes=CLASSES, **size):
    """Only the view `all` shows its gaze."""
    simulate(Cohort(subjects=2, effect=0.9, gaze=1, task=list(classes), **size), folder)
    return open_dataset(Selection(path=str(folder)), classes)


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return strong_cohort(tmp_path_factory.mktemp("strong"), runs=5)


@pytest.fixture(scope="module")
def larger_dataset(tmp_path_factory):
    return strong_cohort(tmp_path_factory.mktemp("larger"), runs=5, cues=48)


@pytest.fixture(scope="module")
def three_classes(tmp_path_factory):
    return strong_cohort(tmp_path_factory.mktemp("three"), ("left_hand", "feet", "tongue"), runs=1, cues=12)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """A client of the embedded stack. One name is used for all, so each model is unloaded for the next."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("ROLANDIC_")]:
            if not name.startswith("ROLANDIC_TEST_"):
                patch.delenv(name)  # a developer's own installation
        with (
            running_stack(tmp_path_factory.mktemp("home"), unload_seconds=5) as stack,
            Client(stack.url, stack.create_key("admin")) as client,
        ):
            yield client


@pytest.fixture(scope="module", params=list(PARAMS.models))
def fitted(request, dataset, tmp_path_factory):
    """Fitted to each subject's first three runs. The other two are the test."""
    if request.param in NEEDS_MORE:
        dataset = request.getfixturevalue("larger_dataset")
    experiment = experiment_of(request.param, dataset, SHORT | NEEDS_MORE.get(request.param, {}))
    trials = prepare(dataset, experiment.recipe, tmp_path_factory.mktemp("trials"))
    test = np.array([run.endswith(("run-4_eeg.edf", "run-5_eeg.edf")) for run in trials.runs])
    return Fitted(experiment, trials, Fold("contract", ~test, test), experiment.fit(trials.take(~test)))


@pytest.fixture
def packaged(fitted, tmp_path):
    experiment, path = fitted.experiment, tmp_path / "model.rolandic"
    card = Card(model=experiment.model, view=experiment.params.view, simulated=True, subjects=[], trials=96)
    manifest = Manifest(
        recipe=experiment.recipe,
        architecture=experiment.architecture,
        classes=CLASSES,
        card=card,
        lineage=experiment.lineage,
    )
    write_bundle(path, manifest, fitted.estimator.weights())
    return path


def test_every_architecture_has_an_entry():
    assert {entry.architecture for entry in PARAMS.models.values()} == set(architectures())


def test_it_learns_the_simulated_cohort(fitted):
    probabilities = fitted.estimator.estimate(fitted.test.signals())
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-5)
    assert np.mean(probabilities.argmax(axis=1) == fitted.test.labels) >= 0.75  # by luck, 1 in 25,000


def test_it_stays_at_chance_on_shuffled_labels(fitted):
    experiment = experiment_of(fitted.experiment.model, fitted.experiment.dataset, SHORTEST)
    trials = replace(fitted.trials, labels=np.random.default_rng(0).permutation(fitted.trials.labels))
    predictions = predict_held_out(
        experiment.architecture, trials, [fitted.fold], lambda _, training: experiment.fit(training)
    )
    assert 0.28 < predictions.accuracy < 0.72


def test_a_trial_does_not_depend_on_the_others(fitted):
    signals = fitted.test.signals()[:6]
    together = fitted.estimator.estimate(signals)
    np.testing.assert_allclose(fitted.estimator.estimate(signals[:1]), together[:1], atol=1e-4)
    signals[:3] = 50 * signals[:3, :, ::-1]
    np.testing.assert_allclose(fitted.estimator.estimate(signals)[3:], together[3:], atol=1e-4)


def test_its_bundle_scores_a_file_as_the_fit_did(fitted, packaged):
    run = fitted.test.take(fitted.test.runs == fitted.test.runs[0])
    expected = fitted.estimator.estimate(run.signals())
    np.testing.assert_array_equal(load_estimator(packaged)(run.signals()), expected)
    result = Decoder.load(packaged).predict(fitted.experiment.dataset.root / run.runs[0])
    np.testing.assert_allclose(probabilities_of(result), expected, atol=1e-5)


def test_torchserve_gives_the_same_probabilities(fitted, packaged, service):
    run = fitted.test.take(fitted.test.runs == fitted.test.runs[0])
    version = service.add_model(packaged, "contract").version
    service.promote("contract", version, force=True)  # the card has no scores
    result = service.predict(fitted.experiment.dataset.root / run.runs[0], "contract")
    assert result.model.version == version
    np.testing.assert_allclose(probabilities_of(result), fitted.estimator.estimate(run.signals()), atol=1e-5)


@pytest.mark.parametrize("model", PARAMS.models)
def test_it_fits_three_classes_on_three_channels(model, three_classes, tmp_path):
    experiment = experiment_of(model, three_classes, SHORTEST)
    recipe = build_recipe(experiment.spec.preprocessing, "motor", ("C3", "Cz", "C4"), 160, seconds=2)
    trials = prepare(three_classes, recipe, tmp_path)
    estimator = experiment.fit(trials)
    restored = Estimator.restore(experiment.architecture, recipe, trials.classes, estimator.weights())
    probabilities = restored.estimate(trials.signals())
    assert probabilities.shape == (24, 3)
    assert probabilities.std(axis=0).min() > 0
    np.testing.assert_array_equal(probabilities, estimator.estimate(trials.signals()))


@pytest.mark.parametrize("budget", ["quick", "paper"])
@pytest.mark.parametrize("model", PARAMS.models)
def test_it_builds_for_another_montage_rate_and_number_of_classes(model, budget, dataset):
    experiment = Experiment(PARAMS.model_copy(update={"budget": budget}), model, dataset)
    for lab, (channels, rate, view, count) in OTHER_LABS.items():
        own = experiment.spec.preprocessing
        own = own if view == "motor" else own.model_copy(update={"rate": own.rate * 1.25})
        recipe = build_recipe(own, view, channels, rate, seconds=2.5)
        network = build_network(experiment.architecture, recipe, [f"class {n}" for n in range(count)])
        signals = torch.randn(2, *recipe.trial_shape, generator=torch.Generator().manual_seed(0))
        probabilities = Estimator(network).estimate(signals.numpy())
        assert probabilities.shape == (2, count), lab
        assert np.isfinite(probabilities).all(), lab
