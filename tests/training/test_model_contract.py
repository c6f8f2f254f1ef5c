"""Every built-in entry of `models` keeps the contract. A new entry is tested by being there."""

import os

import numpy as np
import pytest

from rolandic.client import Client
from rolandic.models.plugins import architectures
from rolandic_services.local.stack import running_stack
from rolandic_training.contract import CHECKS, CLASSES, Candidate
from rolandic_training.params.layers import built_in_models

READS_GAZE = {"slow-waves"}
SHORT = {"training.epochs": 10}
# These memorise 96 trials before they find the rhythm, and so learn from three times as many.
NEEDS_MORE = {"deepnet": {"training.epochs": 30}}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("contract")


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


@pytest.fixture(scope="module", params=list(built_in_models()))
def candidate(request, scratch):
    model = request.param
    overrides = {f"models.{model}.{key}": value for key, value in (SHORT | NEEDS_MORE.get(model, {})).items()}
    overrides["view"] = "all" if model in READS_GAZE else "motor"
    return Candidate(model, scratch, overrides, cues=48 if model in NEEDS_MORE else 16)


def test_every_architecture_has_an_entry():
    assert {entry["architecture"] for entry in built_in_models().values()} == set(architectures())


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_it(candidate, check):
    check(candidate)


def test_torchserve_gives_the_same_probabilities(candidate, service):
    run = candidate.test.take(candidate.test.runs == candidate.test.runs[0])
    version = service.add_model(candidate.bundle, "contract").version
    service.promote("contract", version, force=True)  # the card has no scores
    result = service.predict(candidate.dataset.root / run.runs[0], "contract")
    assert result.model.version == version
    served = [[trial.probabilities[name] for name in CLASSES] for trial in result.trials]
    np.testing.assert_allclose(served, candidate.estimator.estimate(run.signals()), atol=1e-5)
