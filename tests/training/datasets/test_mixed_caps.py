"""Data sets whose recordings have different caps, or of which only some electrodes are used. All are simulated."""

from pathlib import Path

import edfio
import numpy as np
import pytest

import rolandic
from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.channels.lead_fields import MOTOR_SOURCES
from rolandic_training import commands
from rolandic_training.params.settings import with_overrides

CAPS = {"sub-sim01": ["C3", "C4"], "sub-sim02": ["FC3", "CP3", "FC4", "CP4"]}  # they share no channel


def copied(cohort, folder, change):
    for path in cohort.glob("*run-[12]*.edf"):
        file = edfio.read_edf(path)
        change(file, path.name.partition("_")[0])
        file.write(folder / path.name)
    return folder


def cut_down(file, subject):
    file.drop_signals([label for label in file.labels if label not in CAPS.get(subject, file.labels)])


@pytest.fixture(scope="module")
def mixed(cohort, tmp_path_factory):
    return copied(cohort, tmp_path_factory.mktemp("mixed"), cut_down)


def params(folder, **data):
    return with_overrides({f"data.{key}": value for key, value in {"path": str(folder), **data}.items()})


def test_each_recording_is_read_through_its_own_cap_as_predict_reads_it(mixed, tmp_path):
    chosen = params(mixed, exclude=["sub-sim01"])
    manifest = commands.train(chosen, "ensemble", tmp_path / "b", assess=False)
    assert manifest.recipe.channels == MOTOR_SOURCES
    decoder = rolandic.load(tmp_path / "b")
    small, full = (decoder.predict(next(mixed.glob(f"sub-sim0{n}*run-1*"))) for n in (1, 3))
    assert (small.quality.electrodes, len(full.quality.electrodes)) == (["C3", "C4"], 21)

    with commands._prepared(params(mixed), "ensemble") as (experiment, trials, _):
        evaluated = experiment.predict(trials, "unseen-subject")
    expected = evaluated.probabilities[evaluated.trials.runs == small.file]
    np.testing.assert_allclose([list(t.probabilities.values()) for t in small.trials], expected, atol=1e-5)


def test_a_model_of_fixed_channels_names_one_that_reads_any_cap(mixed):
    with pytest.raises(RolandicError, match=r"none in common.*such as ensemble"):
        commands.evaluate(params(mixed), "csp-lda")


def test_calibration_works_on_the_person_s_own_cap(mixed, tmp_path):
    first, second = sorted(mixed.glob("sub-sim01*"))
    options = ReadOptions()
    commands.calibrate(Path("builtin:left-right"), [(first.name, first)], tmp_path / "own", options, None)
    own = rolandic.load(tmp_path / "own")
    assert (own.predict(first).held_out, own.predict(second).held_out) == (False, True)
    assert own.predict(second).quality.electrodes == ["C3", "C4"]


def test_data_channels_scores_as_files_with_only_those_would(cohort, tmp_path):
    kept, subjects = ["C3", "Cz", "C4"], [1, 2, 3]
    for name in ("whole", "small"):
        (tmp_path / name).mkdir()
    whole = copied(cohort, tmp_path / "whole", lambda *_: None)
    small = copied(
        cohort, tmp_path / "small", lambda f, _: f.drop_signals([n for n in f.labels if n not in kept])
    )
    restricted, _ = commands.evaluate(
        params(whole, channels=["c3", "Cz", "C4"], subjects=subjects), "ensemble"
    )
    recorded, _ = commands.evaluate(params(small, subjects=subjects), "ensemble")
    assert (restricted.confusion, restricted.roc_auc) == (recorded.confusion, pytest.approx(recorded.roc_auc))


def test_a_mistyped_channel_gets_the_nearest(mixed):
    with pytest.raises(RolandicError, match=r"CPzz, which no recording has. Did you mean CPz\?"):
        commands.evaluate(params(mixed, channels=["C3", "CPzz"]), "ensemble")


def test_a_bundle_remembers_its_cap_and_a_file_of_positions_lies_with_the_data(cohort, tmp_path):
    def number(file, _):
        file.drop_signals([label for label in file.labels if label not in ("C3", "Cz", "C4")])
        for index, signal in enumerate(file.signals):
            signal.label = f"K{index}"

    (tmp_path / "data").mkdir()
    folder = copied(cohort, tmp_path / "data", number)
    (folder / "cap.tsv").write_text("name\tx\ty\tz\nK0\t-.72\t0\t.69\nK1\t0\t0\t1\nK2\t.72\t0\t.69\n")
    commands.train(params(folder, cap="cap.tsv"), "ensemble", tmp_path / "b", assess=False)
    assert rolandic.load(tmp_path / "b").predict(min(folder.glob("*.edf"))).quality.electrodes == [
        "C3",
        "Cz",
        "C4",
    ]
    with pytest.raises(RolandicError, match="outside"):
        commands.evaluate(params(folder, cap="../cap.tsv"), "ensemble")
