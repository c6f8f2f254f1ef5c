import mne
import mne_bids
import pytest

from rolandic.errors import RolandicError
from rolandic_training.datasets.snapshot import snapshot
from tests.training.datasets.runs import eeg, filed, opened, reasons, write_run


@pytest.mark.parametrize(
    "expected",
    [
        [("ana/a.edf", "ana", "1", None), ("ben/b.edf", "ben", "1", None)],
        [("study/ana/Day 02/a.edf", "ana", "2", None), ("study/ben/session1/b.edf", "ben", "1", None)],
        [("day1/ana/a.edf", "ana", "1", None), ("day2/ana/a.edf", "ana", "2", None)],
        [("test/S001/a.edf", "S001", "test", "test"), ("train/S001/a.edf", "S001", "train", "train")],
        [("sub-x_ses-post_eeg.edf", "sub-x", "post", None), ("sub-y_ses-03.edf", "sub-y", "3", None)],
        [("A01E.gdf", "A01", "E", "test"), ("A01T.gdf", "A01", "T", "train")],
        [("B0102T.gdf", "B01", "2", "train"), ("B0104E.gdf", "B01", "4", "test")],
        [("study/ana/raw/a.edf", "ana", "1", None), ("study/ana/raw/no-suffix", "ana", "1", None)],
    ],
    ids=lambda expected: expected[0][0],
)
def test_names_and_folders_give_subject_session_and_split(tmp_path, expected):
    for file, *_ in expected:
        write_run(tmp_path / file)
    assert filed(opened(tmp_path)) == expected


@pytest.mark.parametrize("file", ["run1.edf", "day1/run1.edf"])
def test_a_subject_is_never_made_up(tmp_path, file):
    write_run(tmp_path / file)
    with pytest.raises(RolandicError, match="whose recording"):
        opened(tmp_path)


@pytest.mark.parametrize("file", ["S002/S001R04.edf", "sub-ana/sub-ben_eeg.edf"])
def test_a_name_and_a_folder_that_disagree_are_refused(tmp_path, file):
    write_run(tmp_path / file)
    with pytest.raises(RolandicError, match="filed under two subjects"):
        opened(tmp_path)


def test_a_folder_or_name_can_say_that_movement_was_executed(tmp_path):
    for file in ("ana/imagery/1.edf", "ana/Executed/1.edf", "ana/task-MotorExecution.edf"):
        write_run(tmp_path / file)
    assert [entry.file for entry in opened(tmp_path).entries] == ["ana/imagery/1.edf"]


def test_links_are_followed_once_and_hidden_files_are_ignored(tmp_path):
    write_run(tmp_path / "elsewhere/1.edf")
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/ana").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere/loop").symlink_to(tmp_path / "lab")
    (tmp_path / "elsewhere/._1.edf").write_bytes(b"a resource fork")
    dataset = opened(tmp_path / "lab")
    assert (filed(dataset), reasons(dataset)) == ([("ana/1.edf", "ana", "1", None)], {})


@pytest.mark.parametrize("file_format", ["EDF", "BrainVision"])
def test_bids_as_mne_bids_writes_it_is_read_and_survives_a_snapshot(tmp_path, file_format):
    for subject, session in [("01", "pre"), ("01", "post"), ("02", "pre")]:
        raw = mne.io.RawArray(eeg() * 1e-6, mne.create_info(["C3", "Cz", "C4"], 128, "eeg"), verbose="error")
        raw.set_annotations(mne.Annotations([2, 10, 18], 4, ["left_hand", "right_hand", "left_hand"]))
        path = mne_bids.BIDSPath(subject, session, task="imagery", datatype="eeg", root=tmp_path / "bids")
        mne_bids.write_raw_bids(raw, path, allow_preload=True, format=file_format, verbose="error")
    write_run(tmp_path / "bids/derivatives/clean/sub-01/eeg/sub-01_task-imagery_eeg.edf")
    dataset = opened(tmp_path / "bids")
    assert [row[1:3] for row in filed(dataset)] == [("sub-01", "post"), ("sub-01", "pre"), ("sub-02", "pre")]
    assert all(entry.trials == {"left_hand": 2, "right_hand": 1} for entry in dataset.entries)
    assert opened(snapshot(dataset, tmp_path / "copy").root).hash == dataset.hash
