"""Nothing that is held out reaches a fit."""

import shutil
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from rolandic.card import Protocol
from rolandic.errors import RolandicError
from rolandic_training.datasets.dataset import Selection
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.simulator import Cohort, simulate
from rolandic_training.evaluation import held_out
from rolandic_training.evaluation.protocols import Fold, make_folds
from rolandic_training.experiment import Experiment
from rolandic_training.params.settings import with_overrides
from rolandic_training.trials import prepare

PROTOCOLS = get_args(Protocol)


def experiment_on(folder, model, scratch):
    params = with_overrides({"view": "all", "models.eegnet.training.epochs": 2})
    experiment = Experiment(
        params, model, open_dataset(Selection(path=str(folder)), ("left_hand", "right_hand"))
    )
    return experiment, prepare(experiment.dataset, experiment.recipe, scratch)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sessions")
    simulate(Cohort(subjects=3, sessions=2, runs=2, cues=8), folder)
    return folder


@pytest.fixture(scope="module", params=["csp-lda", "tangent", "ensemble", "eegnet"])
def prepared(request, folder, tmp_path_factory):
    return experiment_on(folder, request.param, tmp_path_factory.mktemp("trials"))


@pytest.fixture(scope="module")
def trials(folder, tmp_path_factory):
    return experiment_on(folder, "csp-lda", tmp_path_factory.mktemp("trials"))[1]


def weights_that_score(experiment, trials, fold, monkeypatch):
    """Of the estimator that the fold's test trials are finally given to."""
    used, adapt = [], held_out.adapt_estimator
    with monkeypatch.context() as patch:
        patch.setattr(held_out, "adapt_estimator", lambda *given: used.append(adapt(*given)) or used[-1])
        held_out.predict_held_out(
            experiment.architecture,
            trials,
            [fold],
            lambda _, side: used.append(experiment.fit(side)) or used[-1],
        )
    return used[-1].weights()


def poisoned(trials, mask):
    signals = trials.signals()
    signals[mask] = np.random.default_rng(0).normal(0, 50, signals[mask].shape)
    return replace(trials, labels=np.where(mask, 1 - trials.labels, trials.labels), _signals=signals)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_poison_on_the_held_out_side_changes_no_weight(prepared, protocol, monkeypatch):
    experiment, trials = prepared
    fold = experiment.folds(trials, protocol)[0]
    clean = weights_that_score(experiment, trials, fold, monkeypatch)
    assert weights_that_score(experiment, poisoned(trials, fold.test), fold, monkeypatch) == clean
    # The same poison on two trials of the other side does show.
    seen = np.flatnonzero(fold.training if fold.calibration is None else fold.calibration)
    both = np.isin(np.arange(len(trials)), [seen[trials.labels[seen] == label][-1] for label in (0, 1)])
    assert weights_that_score(experiment, poisoned(trials, both), fold, monkeypatch) != clean


def test_other_files_for_the_unseen_subject_change_no_weight(folder, tmp_path, monkeypatch):
    shutil.copytree(folder, tmp_path / "data")
    simulate(Cohort(subjects=1, sessions=2, runs=2, cues=6, seed=9, gaze=3), tmp_path / "other")
    shutil.copytree(tmp_path / "other", tmp_path / "data", dirs_exist_ok=True)
    found = []
    for source in (folder, tmp_path / "data"):
        experiment, trials = experiment_on(source, "ensemble", tmp_path / "trials")
        fold = experiment.folds(trials, "unseen-subject")[0]
        found.append((fold.test.sum(), weights_that_score(experiment, trials, fold, monkeypatch)))
    assert (found[0][0], found[1][0], found[0][1] == found[1][1]) == (32, 24, True)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_trial_is_scored_exactly_once(trials, protocol):
    assert (sum(fold.test.astype(int) for fold in make_folds(trials, protocol, 2, 0)) == 1).all()


@pytest.mark.parametrize(
    ("protocol", "apart"),
    [
        ("unseen-subject", "subjects"),
        ("calibrated", "subjects"),
        ("cross-session", "sessions"),
        ("within-subject", "runs"),
    ],
)
def test_a_protocol_holds_out_whole_units(trials, protocol, apart):
    for fold in make_folds(trials, protocol, 12, 0):
        assert not set(getattr(trials, apart)[fold.training]) & set(getattr(trials, apart)[fold.test])
        if fold.calibration is not None:
            assert set(trials.subjects[fold.calibration]) == set(trials.subjects[fold.test])
            assert not set(trials.runs[fold.calibration]) & set(trials.runs[fold.test])


def test_a_sets_official_split_is_kept(trials):
    official = replace(trials, splits=np.where(trials.sessions == trials.sessions[0], "train", "test"))
    folds = make_folds(official, "cross-session", 12, 0)
    assert [(*set(official.splits[f.training]), *set(official.splits[f.test])) for f in folds] == [
        ("train", "test")
    ] * 3


def test_a_subjects_only_recording_is_cut_into_consecutive_blocks(trials):
    tests = [np.flatnonzero(f.test) for f in make_folds(trials.take(np.arange(8)), "within-subject", 12, 0)]
    assert (len(tests), np.concatenate(tests).tolist()) == (5, list(range(8)))


@pytest.mark.parametrize(
    ("protocol", "cause"), [("unseen-subject", "two or more"), ("cross-session", "one session")]
)
def test_a_protocol_that_the_data_cannot_serve_says_why(trials, protocol, cause):
    with pytest.raises(RolandicError, match=cause):
        make_folds(trials.take(np.arange(16)), protocol, 12, 0)


def test_a_fold_with_overlapping_sides_cannot_be_made():
    with pytest.raises(ValueError, match="fitted to"):
        Fold("a", np.array([True, False]), np.array([False, True]), calibration=np.array([False, True]))
