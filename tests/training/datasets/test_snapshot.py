import shutil

import pytest

from rolandic.errors import RolandicError
from rolandic.recordings.reader import read_recording
from rolandic_training.datasets.snapshot import load_snapshot, snapshot
from tests.training.datasets.runs import opened, write_run


@pytest.fixture
def lab(tmp_path):
    write_run(tmp_path / "lab/raw/a.edf")
    write_run(tmp_path / "lab/b.edf", texts=[])
    (tmp_path / "lab/b_events.csv").write_text("onset,label\n2,left_hand\n10,right_hand\n")
    (tmp_path / "lab/manifest.csv").write_text("file,subject\nraw/a.edf,ana\nb.edf,ben\n")
    return tmp_path / "lab"


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.*")}


def test_a_snapshot_stands_alone_wherever_it_is_moved(lab, tmp_path):
    dataset = opened(lab)
    snapshot(dataset, tmp_path / "copy")
    shutil.rmtree(lab)
    loaded = load_snapshot((tmp_path / "copy").rename(tmp_path / "moved"))
    assert loaded == dataset.model_copy(update={"root": tmp_path / "moved"})
    assert len(read_recording(loaded.root / "b.edf", loaded.options).events) == 2
    assert opened(loaded.root).hash == dataset.hash


def test_a_snapshots_bytes_do_not_depend_on_where_the_data_lay(lab, tmp_path):
    snapshot(opened(lab), tmp_path / "first")
    snapshot(opened(lab.rename(tmp_path / "elsewhere")), tmp_path / "second")
    assert contents(tmp_path / "first") == contents(tmp_path / "second")
    assert set(contents(tmp_path / "first")) == {"raw/a.edf", "b.edf", "b_events.csv", "dataset.json"}


def test_the_hash_follows_signal_events_filing_and_options(lab):
    hashes = [opened(lab).hash, opened(lab, channel_map={"Cz": "C1"}).hash]
    write_run(lab / "raw/a.edf")
    hashes.append(opened(lab).hash)
    (lab / "b_events.csv").write_text("onset,label\n3,left_hand\n10,right_hand\n")
    hashes.append(opened(lab).hash)
    (lab / "manifest.csv").write_text("file,subject\nraw/a.edf,ana\nb.edf,ana\n")
    assert len({*hashes, opened(lab).hash}) == 5


def test_executed_runs_stay_executed_in_a_snapshot(lab, tmp_path):
    (lab / "manifest.csv").write_text("file,subject,movement\nraw/a.edf,ana,executed\nb.edf,ben,\n")
    snapshot(opened(lab, movement="both"), tmp_path / "copy")
    assert opened(tmp_path / "copy").subjects == ("ben",)


def test_a_new_snapshot_leaves_nothing_of_the_old(lab, tmp_path):
    snapshot(opened(lab), tmp_path / "copy")
    snapshot(opened(lab, subjects=["ana"]), tmp_path / "copy")
    assert set(contents(tmp_path / "copy")) == {"raw/a.edf", "dataset.json"}


def test_a_snapshot_never_replaces_other_files(lab, tmp_path):
    copy = snapshot(opened(lab), tmp_path / "copy").root
    (copy / "notes.txt").write_text("mine")
    for folder in (copy, lab, lab / "raw", tmp_path):
        with pytest.raises(RolandicError, match="choose an empty folder"):
            snapshot(opened(lab), folder)
    assert (copy / "notes.txt").exists()


def test_a_file_that_changes_midway_fails_and_keeps_the_old_snapshot(lab, tmp_path):
    dataset = opened(lab)
    before = contents(snapshot(dataset, tmp_path / "copy").root)
    write_run(lab / "b.edf")
    with pytest.raises(RolandicError, match="changed while"):
        snapshot(dataset, tmp_path / "copy")
    assert contents(tmp_path / "copy") == before


def test_a_missing_snapshot_says_how_to_get_it(tmp_path):
    with pytest.raises(RolandicError, match="dvc pull"):
        load_snapshot(tmp_path)
