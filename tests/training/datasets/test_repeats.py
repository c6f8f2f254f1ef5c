"""One recording in two files would stand on both sides of a split."""

import gzip

import edfio
import numpy as np
import pytest
from scipy.signal import resample_poly

from rolandic.errors import RolandicError
from tests.training.datasets.runs import LEFT_RIGHT, eeg, opened, reasons, write_run

SAMPLES = eeg(seconds=70, seed=0)
CUES = LEFT_RIGHT * 4


def resave(path, **changes):
    return write_run(path, **{"texts": CUES, "samples": SAMPLES, **changes})


COPIES = {
    "bytes": resave,
    "gzip": lambda path: path.write_bytes(gzip.compress(resave(path).read_bytes())),
    "range": lambda path: resave(path, physical_range=(-3000, 3000)),
    "unit": lambda path: resave(path, samples=SAMPLES / 1000, physical_dimension="mV"),
    "order": lambda path: resave(path, samples=SAMPLES[::-1], channels=["EEG C4", "cz.", "C3-Ref"]),
    "fewer channels": lambda path: resave(path, samples=SAMPLES[2:], channels=["C4"]),
    "reference": lambda path: resave(path, samples=SAMPLES - SAMPLES.mean(axis=0)),
    "rate": lambda path: resave(path, samples=resample_poly(SAMPLES, 2, 1, axis=1), rate=256),
    "other cues": lambda path: resave(path, texts=CUES[::-1], first=3.3),
    "cropped": lambda path: resave(path, samples=SAMPLES[:, 17 * 128 :], texts=CUES[2:], first=1),
}


@pytest.mark.parametrize("copy", COPIES)
def test_one_recording_under_two_subjects_is_refused(tmp_path, copy):
    resave(tmp_path / "sub-a.edf")
    COPIES[copy](tmp_path / "sub-b.edf")
    with pytest.raises(RolandicError, match=r"sub-a\.edf and sub-b\.edf hold the same recording") as error:
        opened(tmp_path)
    assert error.value.code == "two_subjects"


def test_under_one_subject_the_fuller_copy_is_kept(tmp_path):
    COPIES["cropped"](tmp_path / "sub-a_run-1.edf")
    resave(tmp_path / "sub-a_run-2.edf")
    dataset = opened(tmp_path)
    assert [entry.file for entry in dataset.entries] == ["sub-a_run-2.edf"]
    assert reasons(dataset) == {"sub-a_run-1.edf": "repeats sub-a_run-2.edf"}


def test_one_recording_under_train_and_test_is_refused(tmp_path):
    resave(tmp_path / "train/sub-a.edf")
    resave(tmp_path / "test/sub-a.edf")
    with pytest.raises(RolandicError, match="both train and test"):
        opened(tmp_path)


def test_an_exact_copy_is_found_even_where_the_signal_is_flat(tmp_path):
    for name in ("sub-a.edf", "sub-b.edf"):
        resave(tmp_path / name, samples=0 * SAMPLES, physical_range=(-1, 1))
    with pytest.raises(RolandicError, match="two subjects"):
        opened(tmp_path)


@pytest.mark.parametrize("hum", [50, 49.9, 16.7, 1])
def test_shared_hum_drift_and_dead_channels_do_not_make_copies(tmp_path, hum):
    time = np.arange(40 * 200) / 200
    for subject in range(20):
        samples = eeg(rate=200) + 2000 * np.sin(2 * np.pi * hum * time) + 5000 * np.exp(-time / 3)
        samples[1] = 0
        write_run(tmp_path / f"sub-{subject}.edf", samples=samples, rate=200, physical_range=(-8000, 8000))
    assert len(opened(tmp_path).entries) == 20


def test_a_real_run_saved_again_is_found_and_the_others_are_not(shared, tmp_path):
    assert not any("repeats" in why for why in reasons(opened(shared / "eegmmidb", "four-class")).values())
    edf = edfio.read_edf(shared / "eegmmidb/S001/S001R04.edf")
    edf.write(tmp_path / "S001R04.edf")
    edf.patient = edfio.Patient(code="another")
    edf.drop_signals(["Cz..", "Fp1."])
    edf.write(tmp_path / "S002R08.edf")
    with pytest.raises(RolandicError, match=r"two subjects \(S001 and S002\)"):
        opened(tmp_path)
