"""Training and calibration take trials that are already cut. They are simulated here."""

from pathlib import Path

import mne
import pytest

import rolandic
from rolandic.options import ReadOptions
from rolandic_training import commands
from rolandic_training.params.settings import with_overrides


@pytest.fixture(scope="module")
def folder(cohort, tmp_path_factory):
    folder = tmp_path_factory.mktemp("epochs")
    for path in cohort.glob("sub-sim0[123]*run-[12]*.edf"):
        raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
        events, ids = mne.events_from_annotations(raw, {"left_hand": 1, "right_hand": 2}, verbose="error")
        epochs = mne.Epochs(raw, events, ids, tmin=-1, tmax=4, baseline=None, verbose="error")
        epochs.save(folder / f"{path.stem}-epo.fif", verbose="error")
    return folder


def test_a_model_that_is_trained_on_epochs_decodes_a_whole_recording(folder, cohort, tmp_path):
    manifest = commands.train(
        with_overrides({"data.path": str(folder)}), "ensemble", tmp_path / "b", assess=False
    )
    assert manifest.card.trials == 6 * 16
    assert rolandic.load(tmp_path / "b").predict(min(cohort.glob("sub-sim04*"))).tally.accuracy > 0.7


def test_epochs_calibrate_and_their_recording_is_then_not_held_out(folder, cohort, tmp_path):
    files = [(path.name, path) for path in sorted(folder.glob("sub-sim01*"))]
    manifest = commands.calibrate(Path("builtin:left-right"), files, tmp_path / "b", ReadOptions(), None)
    assert manifest.card.calibration.trials == 32
    decoder = rolandic.load(tmp_path / "b")
    assert [decoder.predict(path).held_out for path in sorted(cohort.glob("sub-sim01*"))] == [
        False,
        False,
        True,
    ]
