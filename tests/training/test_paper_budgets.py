"""Every `paper` budget trains, at its own rate and size, for a few epochs."""

import numpy as np
import pytest

from rolandic.models.estimator import Estimator
from rolandic_training.datasets.dataset import Selection
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.simulator import Cohort, simulate
from rolandic_training.experiment import Experiment
from rolandic_training.fitting.job import PartStore
from rolandic_training.params.settings import with_overrides
from rolandic_training.trials import prepare
from rolandic_training.views import build_recipe

PAPER = with_overrides({"budget": "paper"})
MODELS = [name for name, entry in PAPER.models.items() if entry.paper]
CHANNELS = ("Fp1", "Fp2", "FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4")  # the eyes', so that ICA has work
SECONDS = 2.1  # of imagery: a few of Amin et al.'s crops, where 4 s has 501
EPOCHS = 2


def few_epochs(model):
    """Overrides for each phase that the model and its CNNs have, and for the largest grid."""
    for name in (model, *PAPER.cnns(model)):
        spec = PAPER.model(name)
        phases = ["training", *(f"part_training.{part}" for part in spec.part_training)]
        phases += [f"steps.{step}.training" for step in spec.active_steps]
        yield from ((f"models.{name}.{phase}.epochs", EPOCHS) for phase in phases)
        if isinstance(grid := spec.options.get("components"), list):
            yield f"models.{name}.options.components", grid[:2]


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    simulate(Cohort(subjects=1, runs=1, cues=14), folder)
    return open_dataset(Selection(path=str(folder)), ("left_hand", "right_hand"))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return PartStore(keep=tmp_path_factory.mktemp("parts"))


@pytest.mark.parametrize("model", MODELS)
def test_the_paper_budget_trains_and_its_weights_load(model, dataset, store, tmp_path):
    params = with_overrides({"budget": "paper", "view": "all"} | dict(few_epochs(model)))
    experiment = Experiment(params, model, dataset, store)
    recipe = build_recipe(experiment.spec.preprocessing, "all", CHANNELS, dataset.rate, SECONDS)
    trials = prepare(dataset, recipe, tmp_path)
    estimator = experiment.fit(trials)
    restored = Estimator.restore(experiment.architecture, recipe, trials.classes, estimator.weights())
    probabilities = restored.estimate(trials.signals())
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-5)
    assert np.ptp(probabilities[:, 0]) > 0


@pytest.mark.parametrize("model", MODELS)
def test_the_paper_budget_keeps_none_of_the_quick_budgets_training(model):
    training = PAPER.model(model).training
    assert training.schedule == "early-stopping"
    assert (training.mirror, training.invert, training.splice, training.shift_seconds) == (False, False, 1, 0)
    assert PAPER.model(model).preprocessing.alignment in {"none", "whiten"}
