"""The figures in the README, as floors."""

import numpy as np
import pytest

import rolandic
from rolandic_training import commands
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.evaluation.rhythms import FREQUENCIES, measure_rhythms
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
        ("ensemble", "unseen-subject", {"view": "all"}, 0.86),
        ("ensemble", "unseen-subject", {"view": "all", **FOUR}, 0.60),
    ],
)
def test_accuracy_holds(shared, model, protocol, overrides, floor):
    scores, _ = commands.evaluate(params(shared, **overrides, **{"evaluation.protocols": [protocol]}), model)
    assert scores.accuracy >= floor
    if (model, protocol) == ("ensemble", "unseen-subject"):
        assert scores.calibration_error < 0.05


@pytest.mark.parametrize(
    ("folder", "movement", "least_gain", "worst"),
    [
        ("eegmmidb", "imagined", 0.03, -1),
        ("eegmmidb-executed", "executed", 0.03, -1),
        ("iv-2b", "imagined", 0.01, -0.03),
    ],
)
def test_calibration_gains_on_the_same_trials(shared, folder, movement, least_gain, worst):
    chosen = with_overrides({"data.path": str(shared / folder), "data.movement": movement})
    with commands._prepared(chosen, "ensemble") as (experiment, trials, _):
        fits = {
            f.fit: experiment.fit(trials.take(f.training)) for f in experiment.folds(trials, "unseen-subject")
        }
        before, after = (
            experiment.predict(trials, p, lambda fit, _: fits[fit]) for p in ("unseen-subject", "calibrated")
        )
    change = after.correct.astype(int) - before.correct[after.trials.rows]
    gains = [change[after.trials.subjects == subject].mean() for subject in np.unique(trials.subjects)]
    assert np.mean(gains) >= least_gain
    assert min(gains) >= worst


def test_the_erd_maps_show_the_mu_rhythms_drop_over_the_opposite_hand_area(shared, tmp_path):
    rhythms = measure_rhythms(open_dataset(params(shared).data, ("left_hand", "right_hand")), 4, tmp_path)
    mu = rhythms.change[:, :, rhythms.times > 0.5][..., np.isin(FREQUENCIES, range(10, 15))].mean(axis=(2, 3))
    c3, c4 = (rhythms.channels.tolist().index(name) for name in ("C3", "C4"))
    assert mu[0, c4] < min(mu[0, c3] - 5, -15)
    assert mu[1, c3] < min(mu[1, c4] - 5, -15)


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
    assert found == pytest.approx((0.76, 0.66, 0.69), abs=0.015)
