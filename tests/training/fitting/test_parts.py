"""Fitted parts are used again exactly when they would come out the same."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from rolandic.bundle import Architecture
from rolandic_training.fitting.estimators import fit_estimator
from rolandic_training.fitting.inner import inner_folds
from rolandic_training.fitting.job import Job, Member, PartStore
from rolandic_training.fitting.methods.ccnn import partners, sources
from rolandic_training.fitting.networks.cropped_cnn import fit_cnn
from rolandic_training.fitting.networks.loop import Trainer
from rolandic_training.fitting.networks.transfer import initial_network
from rolandic_training.params.models import Training
from tests.training.made_up import made_up_trials

TRIALS = made_up_trials()
CNN = Architecture(name="cropped-cnn", options={"depth": 1, "crop_seconds": 0.5, "crop_step": 9})
MCNN, CCNN = (Architecture(name=name, options={"cnns": [CNN.options]}) for name in ("mcnn", "ccnn"))
SHORT = Training(epochs=2, second_phase=True)
JOB = Job(SHORT, 0, members=(Member(SHORT, None),))


@pytest.fixture
def job(tmp_path):
    return replace(JOB, store=PartStore(keep=tmp_path))


@pytest.fixture
def trained(monkeypatch):
    """The classes of all that the loop has trained."""
    names, start = [], Trainer.__init__
    monkeypatch.setattr(
        Trainer,
        "__init__",
        lambda self, part, *rest: names.append(type(part).__name__) or start(self, part, *rest),
    )
    return names


def test_one_fit_of_a_cnn_serves_it_and_both_fusions(job, trained):
    shared = [fit_estimator(architecture, TRIALS, job).weights() for architecture in (CNN, MCNN, CCNN, MCNN)]
    assert trained == ["CroppedCnn", "Perceptron", "CrossEncoding"]
    assert shared == [fit_estimator(one, TRIALS, JOB).weights() for one in (CNN, MCNN, CCNN, MCNN)]


def test_a_fusion_leaves_its_cnns_as_they_were_fitted():
    alone, fused = (fit_estimator(architecture, TRIALS, JOB).network for architecture in (CNN, MCNN))
    torch.testing.assert_close(fused.cnns[0].state_dict(), alone.state_dict(), rtol=0, atol=0)


def test_a_fusion_standardises_the_features_of_its_finished_cnns():
    network = fit_estimator(MCNN, TRIALS, JOB).network
    features = network.cnns[0].features(torch.from_numpy(TRIALS.signals(inner_folds(TRIALS)[0][0])))
    assert network.head.standardise(features).mean(dim=0).abs().max() < 1e-2


def test_a_part_is_never_used_for_other_trials_labels_or_settings(job, trained):
    others = [
        (CNN, TRIALS, job),
        (CNN, TRIALS.take(np.arange(1, 48)), job),
        (CNN, made_up_trials(seed=1), job),
        (CNN, replace(TRIALS, labels=1 - TRIALS.labels), job),
        (CNN, replace(TRIALS, subjects=TRIALS.subjects[::-1]), job),
        (CNN, TRIALS, replace(job, seed=1)),
        (CNN, TRIALS, replace(job, training=Training(epochs=1))),
        (CNN.model_copy(update={"options": CNN.options | {"dropout": 0}}), TRIALS, job),
    ]
    for other in others:
        fit_estimator(*other)
    assert len(trained) == len(others)


def test_a_stored_part_gives_its_curve_again(job):
    curves = [], []
    for curve in curves:
        fit_estimator(CNN, TRIALS, replace(job, on_epoch=curve.append))
    assert curves[0] == curves[1] != []


def test_a_fusion_stops_early_on_features_from_before_the_second_phase():
    both, first = (
        replace(JOB, training=SHORT.model_copy(update={"second_phase": on})) for on in (True, False)
    )
    found, expected = (fit_cnn(initial_network(CNN, TRIALS, job), TRIALS, job) for job in (both, first))
    assert torch.equal(found["early"], expected["final"])
    assert not torch.equal(found["early"], found["final"])
    assert len(found["labels"]) == len(inner_folds(TRIALS)[0][1])


def test_cross_encoding_pairs_a_trial_with_one_of_its_class_from_another_subject():
    labels = torch.from_numpy(TRIALS.labels)
    draws = [partners(labels, sources(TRIALS)).numpy() for _ in range(2)]
    assert (TRIALS.labels[draws[0]] == TRIALS.labels).all()
    assert (TRIALS.subjects[draws[0]] != TRIALS.subjects).all()
    assert (draws[0] != draws[1]).any()


def test_within_one_subject_the_partner_is_from_another_run_or_else_another_trial():
    one_subject = replace(TRIALS, subjects=np.full(48, "A"))
    drawn = partners(torch.from_numpy(TRIALS.labels), sources(one_subject)).numpy()
    assert (TRIALS.runs[drawn] != TRIALS.runs).all()
    assert partners(torch.tensor([0, 1, 0]), torch.zeros(3)).tolist() == [2, 1, 0]


@pytest.mark.parametrize("fusion", [MCNN, CCNN], ids=lambda fusion: fusion.name)
def test_the_joint_phase_moves_the_cnns_and_the_head_and_is_stored(fusion, job, trained):
    job = replace(job, parts={"joint": SHORT})
    joint = fusion.model_copy(update={"options": fusion.options | {"joint": True}})
    frozen, tuned, again = (fit_estimator(one, TRIALS, job) for one in (fusion, joint, joint))
    before, after = frozen.network.state_dict(), tuned.network.state_dict()
    moved = {name for name in before if not torch.equal(before[name], after[name])}
    assert moved == {name for name, _ in tuned.network.named_parameters() if "cnns.0.head" not in name}
    assert (trained.count("Joint"), again.weights()) == (1, tuned.weights())
