"""Each preset runs MOABB's real loader on small files made in the layout that its source expects.

C3 carries a pulse of 100 µV at each true cue, which shows a wrong unit or a wrong offset.
"""

import socket
import sys
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from rolandic.errors import RolandicError
from rolandic.recordings.channels.montage import pick_channels
from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.reader import read_recording
from rolandic_training.datasets import moabb_sets
from rolandic_training.datasets.dataset import trial_counts
from tests.training.datasets.runs import eeg, opened, write_run

datasets = pytest.importorskip("moabb.datasets", reason="needs the moabb extra")
pytestmark = pytest.mark.filterwarnings("ignore")

CUES = np.array([5, 13, 21, 29])  # seconds
SECONDS = 40


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """MOABB finds each download here under its last name, and can open no connection."""
    folder = tmp_path / "cache"
    folder.mkdir()
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(folder))
    monkeypatch.setenv("MNE_DATA", str(folder))
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    monkeypatch.setattr("moabb.datasets.download.data_dl", lambda url, *_: str(folder / url.split("/")[-1]))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("tried the network"))
    return folder


def pulsed(channels, c3, rate):
    samples = eeg(channels, SECONDS, rate) / 100
    samples[c3, CUES * rate] += 100
    return samples


def graz_runs(path, runs, channels, c3, lead, labels, classes):
    common = {"y": labels, "trial": (CUES - lead) * 250 + 1, "fs": 250, "artifacts": [0, 0, 0, 0]}
    common |= {"classes": np.array(classes, object), "gender": "female", "age": 22}
    savemat(path, {"data": np.array([{"X": pulsed(channels, c3, 250).T, **common} for _ in range(runs)])})


def exported(name, tmp_path, task, **selection):
    """Each entry's (session, split), once the pulses are known to stand at cues of the task's classes."""
    moabb_sets.download(moabb_sets.find_source(name), tmp_path / "out", [1])
    dataset = opened(tmp_path / "out", task, **selection)
    assert not dataset.simulated
    for entry in dataset.entries:
        recording = read_recording(dataset.root / entry.file)
        assert recording.subject == entry.subject
        cues = find_cues(recording, dataset.classes, {})
        assert [cue.label for cue in cues] == (task.split(",") * 2)[:4]
        picked = pick_channels(recording, ["C3"])
        at_cues = picked.segments[0][0, [round(cue.onset * picked.rate) for cue in cues]]
        assert at_cues == pytest.approx(100, abs=5)
    return dataset, [(entry.session, entry.split) for entry in dataset.entries]


def test_iv_2a_has_its_cues_two_seconds_into_each_trial(cache, tmp_path):
    for name in ("A01T.mat", "A01E.mat"):
        graz_runs(cache / name, 2, 25, 7, 2, [1, 2, 3, 4], ["left hand", "right hand", "feet", "tongue"])
    dataset, filing = exported("iv-2a", tmp_path, "left_hand,right_hand,feet,tongue")
    assert filing == [("0train", "train")] * 2 + [("1test", "test")] * 2
    assert len(dataset.channels) == 22


def test_iv_2b_has_three_training_sessions_and_two_for_testing(cache, tmp_path):
    for name, runs in (("B01T.mat", 3), ("B01E.mat", 2)):
        graz_runs(cache / name, runs, 6, 0, 3, [1, 2, 1, 2], ["left hand", "right hand"])
    dataset, filing = exported("IV-2b", tmp_path, "left_hand,right_hand")
    assert [split for _, split in filing] == ["train"] * 3 + ["test"] * 2
    assert dataset.channels == ("C3", "Cz", "C4")


def test_iii_4a_counts_in_tenths_of_a_microvolt_and_withholds_its_test_labels(cache, tmp_path):
    marks = {
        "pos": [*CUES * 100, 3500],
        "y": [1, 2, 1, 2, np.nan],
        "className": np.array(["right", "foot"], object),
    }
    counts = (10 * pulsed(118, 51, 100).T).astype(np.int16)
    savemat(cache / "aa.mat", {"cnt": counts, "mrk": marks, "nfo": {"fs": 100}})
    with zipfile.ZipFile(cache / "data_set_IVa_aa_mat.zip", "w") as archive:
        archive.write(cache / "aa.mat", "aa.mat")
    assert exported("iii-4a", tmp_path, "right_hand,feet")[1] == [("0train", "train")]


def test_high_gamma_is_executed_movement_and_is_split_by_run(cache, tmp_path):
    task = "right_hand,left_hand,rest,feet"
    for split in ("train", "test"):
        path = cache / f"MNE-schirrmeister2017-data/{split}/1.edf"
        write_run(path, task.split(","), ["EEG C3", "EEG C4", "EMG EMG_RH"], 500, pulsed(3, 0, 500), CUES[0])
    assert exported("high-gamma", tmp_path, task, movement="executed")[1] == [("0", "train"), ("0", "test")]
    with pytest.raises(RolandicError, match="are of executed movement"):
        opened(tmp_path / "out")


def test_kayas_passive_class_is_rest(cache, tmp_path):
    marker = np.zeros(SECONDS * 200)
    for cue, code in zip(CUES, [1, 2, 3, 1], strict=True):
        marker[cue * 200 : (cue + 1) * 200] = code
    path = cache / "MNE-kaya2018-data/CLA-SubjectA-160108-3St-LRHand.mat"
    path.parent.mkdir()
    savemat(path, {"o": {"data": pulsed(22, 4, 200).T, "marker": marker, "sampFreq": 200}})
    assert exported("kaya", tmp_path, "left_hand,right_hand,rest")[1] == [("0", None)]


def fake(**settings):
    sizes = {"n_subjects": 2, "n_runs": 1, "duration": 30, "n_events": 6, "seed": 1}
    return datasets.FakeDataset(event_list=("left_hand", "right_hand"), **sizes, **settings)


@pytest.mark.parametrize("settings", [{}, {"stim": False, "annotations": True}, {"sfreq": 127.5}], ids=str)
def test_the_fake_set_keeps_its_samples_and_cues_and_counts_as_simulated(tmp_path, settings):
    source = fake(**settings)
    moabb_sets.download(source, tmp_path / "out")
    dataset = opened(tmp_path / "out")
    assert dataset.simulated
    assert list(trial_counts(dataset).values()) == [{"left_hand": 6, "right_hand": 6}] * 2
    raw = source.get_data([1])[1]["0"]["0"]
    recording = read_recording(dataset.root / dataset.entries[0].file)
    assert [signal.rate for signal in recording.signals] == [source.sfreq] * 3
    np.testing.assert_allclose(
        recording.read([0, 1, 2])[:, : raw.n_times], raw.get_data("eeg") * 1e6, atol=1e-3
    )
    onsets = [cue.onset for cue in find_cues(recording, dataset.classes, {})]
    assert onsets == pytest.approx(raw.annotations.onset, abs=1e-5)


def test_later_downloads_add_to_the_manifest_once(tmp_path):
    for subjects in ([2], [1, 2]):
        moabb_sets.download(fake(), tmp_path / "out", subjects)
    dataset = opened(tmp_path / "out")
    assert (len(dataset.entries), dataset.left_out) == (4, ())


def test_a_users_own_manifest_is_left_alone(tmp_path):
    (tmp_path / "manifest.csv").write_text("file,subject\n")
    with pytest.raises(RolandicError, match="belongs to other data"):
        moabb_sets.download(fake(), tmp_path)


@pytest.mark.parametrize(
    ("name", "subject", "message"),
    [
        ("iv2a", 1, "did you mean iv-2a"),
        ("BNCI2014_009", 1, "is a p300 data set"),
        ("iv-2a", 10, "no subject 10"),
        ("iv-2a", 1, "could not load subject 1 of BNCI2014_001"),
    ],
)
def test_a_download_that_cannot_be_done_says_why(tmp_path, name, subject, message):
    with pytest.raises(RolandicError, match=message):
        moabb_sets.download(moabb_sets.find_source(name), tmp_path / "out", [subject])


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "moabb.datasets.utils", None)
    with pytest.raises(RolandicError, match=r"install '\.\[moabb\]'"):
        moabb_sets.find_source("iv-2a")
