"""The figures in the README, as floors."""

import numpy as np
import pytest

import rolandic
from rolandic_training import commands
from rolandic_training.params.settings import with_overrides

FOUR = {"task": "four-class", "data.subjects": [1, 2, 3, 4, 5, 6, 7]}


def params(shared, **overrides):
    return with_overrides({"data.path": str(shared / "eegmmidb"), **overrides})


@pytest.mark.parametrize(
    ("model", "protocol", "overrides", "floor"),
    [
        ("csp-lda", "within-subject", {}, 0.58),
        ("tangent", "unseen-subject", {}, 0.60),
        ("ensemble", "unseen-subject", {}, 0.67),
        ("ensemble", "calibrated", {}, 0.73),
        ("ensemble", "unseen-subject", {"view": "all"}, 0.86),
        ("ensemble", "unseen-subject", {"view": "all", **FOUR}, 0.60),
    ],
)
def test_accuracy_holds(shared, model, protocol, overrides, floor):
    scores, _ = commands.evaluate(params(shared, **overrides, **{"evaluation.protocols": [protocol]}), model)
    assert scores.accuracy >= floor
    if (model, protocol) == ("ensemble", "unseen-subject"):
        assert scores.calibration_error < 0.05


@pytest.mark.parametrize("model", ["csp-lda", "tangent", "ensemble", "eegnet"])
def test_predict_gives_the_probabilities_of_the_evaluation(shared, model, tmp_path):
    few = {"data.subjects": [1, 2, 3], "models.eegnet.training.epochs": 2}
    with commands._prepared(params(shared, **few), model) as (experiment, trials, _):
        evaluated = experiment.predict(trials, "unseen-subject")
    commands.train(
        params(shared, **few, **{"data.exclude": [1]}), model, tmp_path / "b.rolandic", assess=False
    )
    result = rolandic.load(tmp_path / "b.rolandic").predict(shared / "eegmmidb/S001/S001R04.edf")
    expected = evaluated.probabilities[evaluated.trials.runs == "S001/S001R04.edf"]
    np.testing.assert_allclose([list(t.probabilities.values()) for t in result.trials], expected, atol=1e-5)


def test_the_ensemble_does_not_live_on_the_order_of_cues(shared):
    with commands._prepared(params(shared), "ensemble") as (experiment, trials, _):
        correct = experiment.predict(trials, "unseen-subject").correct[1:]
    follows, repeats = trials.runs[1:] == trials.runs[:-1], trials.labels[1:] == trials.labels[:-1]
    found = 1 - repeats[follows].mean(), correct[follows & repeats].mean(), correct[follows & ~repeats].mean()
    assert found == pytest.approx((0.76, 0.66, 0.68), abs=0.015)
