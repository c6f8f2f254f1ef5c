"""Pretraining on one data set, and fine-tuning on another."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import torch

from rolandic.bundle import Architecture, read_bundle, read_manifest, write_bundle
from rolandic.errors import RolandicError
from rolandic.models.estimator import Estimator
from rolandic.models.network import build_network
from rolandic.recordings.channels.splines import spline_weights
from rolandic_training.commands import evaluate, train
from rolandic_training.fitting.estimators import fit_estimator
from rolandic_training.fitting.job import Job, Member
from rolandic_training.fitting.networks.transfer import initial_network
from rolandic_training.params.models import Training
from rolandic_training.params.settings import with_overrides
from tests.bundles import variant
from tests.training.made_up import CHANNELS, made_up_trials

CNN = Architecture(
    name="cropped-cnn", options={"depth": 1, "crop_seconds": 0.5, "crop_step": 9, "dropout": 0}
)
EEGNET = Architecture(name="eegnet")
BRIEF = Training(epochs=1, learning_rate=1e-4)


def params(data, subjects, **changes):
    entry = {"training": {"epochs": 1}} | changes
    overrides = {f"models.cnn-4.{key}": value for key, value in entry.items()}
    return with_overrides({"data.path": str(data), "data.subjects": subjects} | overrides)


@pytest.fixture(scope="module")
def subjects(cohort):
    return sorted({path.name.split("_")[0] for path in cohort.rglob("*.edf")})


@pytest.fixture(scope="module")
def first(cohort, subjects, tmp_path_factory):
    """`cnn-4`, trained on the first subject."""
    path = tmp_path_factory.mktemp("first") / "first.rolandic"
    train(params(cohort, subjects[:1]), "cnn-4", path, assess=False)
    return path


@pytest.fixture
def start_from(first, tmp_path):
    """Puts a network into a bundle, and gives the job that starts from it."""

    def job(architecture, network):
        changes = {"architecture": architecture, "recipe": network.recipe, "classes": network.classes}
        manifest = read_manifest(first).model_copy(update=changes)
        write_bundle(tmp_path / "start.rolandic", manifest, Estimator(network).weights())
        return Job(BRIEF, 1, pretrained=tmp_path / "start.rolandic")

    return job


@pytest.mark.parametrize("architecture", [CNN, EEGNET], ids=lambda one: one.name)
def test_weights_follow_their_electrodes_and_classes_by_name(architecture, start_from):
    old = made_up_trials()
    new = made_up_trials(channels=("Pz", *CHANNELS[::-1]), classes=("feet", "right_hand", "left_hand"))
    source = build_network(architecture, old.recipe, old.classes).eval()
    network = initial_network(architecture, new, start_from(architecture, source)).eval()
    signals = torch.from_numpy(new.signals())
    torch.testing.assert_close(network(signals)[:, [2, 1]], source(signals[:, :, 1:].flip(2)))


def test_an_electrode_that_the_new_montage_lacks_is_interpolated(start_from):
    old, kept = made_up_trials(), tuple(name for name in CHANNELS if name != "Cz")
    new, source = made_up_trials(channels=kept), build_network(CNN, old.recipe, old.classes).eval()
    signals = torch.from_numpy(new.signals())
    cz = torch.tensor(spline_weights(kept, ("Cz",))) @ signals
    expected = source(torch.cat([signals[:, :, :3], cz, signals[:, :, 3:]], dim=2))
    torch.testing.assert_close(initial_network(CNN, new, start_from(CNN, source)).eval()(signals), expected)


def test_pretraining_helps_on_another_montage_alone_and_in_a_fusion(start_from):
    job = start_from(
        CNN, fit_estimator(CNN, made_up_trials(), Job(Training(epochs=12, batch_size=12), 0)).network
    )
    few, unseen = (made_up_trials(count, ("C4", "C3", "Cz", "FC3", "Pz"), seed=count) for count in (16, 200))
    fusion = Architecture(name="mcnn", options={"cnns": [CNN.options]})
    fused = fit_estimator(fusion, few, Job(BRIEF, 1, members=(Member(BRIEF, job.pretrained),)))
    tuned, fresh = (fit_estimator(CNN, few, one) for one in (job, replace(job, pretrained=None)))
    scores = [
        np.mean(one.estimate(unseen.signals()).argmax(axis=1) == unseen.labels) for one in (tuned, fresh)
    ]
    assert scores[0] > 0.9 > 0.75 > scores[1]
    assert torch.equal(fused.network.cnns[0].spatial.weight, tuned.network.spatial.weight)


def test_a_bundle_that_cannot_be_fine_tuned_is_refused(start_from):
    trials, classical = made_up_trials(), Architecture(name="csp-lda")
    job = start_from(classical, build_network(classical, trials.recipe, trials.classes))
    with pytest.raises(RolandicError, match="holds csp-lda at 32 Hz, and the model is eegnet"):
        fit_estimator(EEGNET, trials, job)
    with pytest.raises(RolandicError, match="cannot be fine-tuned"):
        fit_estimator(classical, trials, job)


def test_a_missing_bundle_is_a_clear_error(cohort, subjects):
    with pytest.raises(RolandicError, match=r"nowhere\.rolandic, which is not a file"):
        evaluate(params(cohort, subjects[:2], pretrained="nowhere.rolandic"), "cnn-4")


def test_a_calibrated_bundle_is_refused_as_its_recordings_are_not_all_known(
    cohort, subjects, first, tmp_path
):
    calibrated = variant(first, tmp_path / "calibrated.rolandic", calibrated_for="anna")
    with pytest.raises(RolandicError, match="does not list every recording"):
        evaluate(params(cohort, subjects[1:3], pretrained=str(calibrated)), "cnn-4")


def test_other_peoples_recordings_are_scored(cohort, subjects, first):
    scores, experiment = evaluate(params(cohort, subjects[1:3], pretrained=str(first)), "cnn-4")
    assert len(scores.subjects) == 2
    assert experiment.lineage.parameters["pretrained_from"] == [read_bundle(first)[0].weights_sha256]


@pytest.mark.parametrize("model", ["cnn-4", "mcnn"])
def test_recordings_that_were_pretrained_on_are_not_scored_under_a_new_name_and_header(
    model, cohort, subjects, first, tmp_path
):
    for subject, alias in zip(subjects, ("anna", "ben"), strict=False):
        (tmp_path / alias).mkdir()
        for number, path in enumerate(cohort.rglob(f"{subject}_*.edf")):
            with shutil.copyfile(path, tmp_path / alias / f"take-{number}.edf").open("r+b") as file:
                file.seek(8)
                file.write(f"{alias} X X X".ljust(80).encode())
    with pytest.raises(RolandicError, match="pretrained on 3 of the recordings"):
        evaluate(params(tmp_path, [], pretrained=str(first)), model)


def test_a_fine_tuned_bundle_remembers_what_it_was_pretrained_on(cohort, subjects, first, tmp_path):
    second = tmp_path / "second.rolandic"
    train(params(cohort, subjects[1:2], pretrained=str(first)), "cnn-4", second, assess=False)
    with pytest.raises(RolandicError, match="pretrained on 3 of the recordings"):
        evaluate(params(cohort, subjects[::2], pretrained=str(second)), "cnn-4")
