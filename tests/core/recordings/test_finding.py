"""Paths into zips, and loose files that are sent together."""

import gc
import shutil
import tempfile
import zipfile

import pytest

from rolandic.recordings.finding import recordings_in
from rolandic.recordings.pairing import pair_files
from rolandic.recordings.reader import read_recording
from tests.core.recordings.cues.test_cues import BIDS
from tests.core.recordings.writers import assert_same, brainvision, edf, eeglab, fails, session

S = session()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("S001")
    brainvision(S, folder)
    eeglab(S, folder, fdt="run.fdt")
    (folder / "bare.edf").write_bytes(edf(S.with_events([])))
    (folder / "bare_events.tsv").write_text(BIDS)
    return folder


def zipped(target, files, prefix=""):
    with zipfile.ZipFile(target, "w") as archive:
        for file in files:
            archive.write(file, prefix + file.name)
    return target


def test_a_zip_gives_its_recordings_which_outlive_the_call_and_no_longer(folder, tmp_path, monkeypatch):
    found = recordings_in([zipped(tmp_path / "a.zip", folder.iterdir(), "S004/")])
    assert [name for name, _ in found] == ["S004/bare.edf", "S004/run.set", "S004/run.vhdr"]
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    recordings = [read_recording(path, name=name) for name, path in found]
    gc.collect()
    assert [(assert_same(recording), recording.subject) for recording in recordings] == [([], "S004")] * 3
    del recordings
    gc.collect()
    assert not list(scratch.iterdir())


def test_a_zip_is_a_recording_only_if_it_holds_just_one(folder, tmp_path):
    one = read_recording(zipped(tmp_path / "one.zip", folder.glob("bare*")))
    assert (assert_same(one), one.name) == ([], "bare.edf")
    assert "3 recordings" in fails(
        "not_one_recording", read_recording, zipped(tmp_path / "a.zip", folder.iterdir())
    )
    fails("bad_archive", read_recording, tmp_path / "a.zip" / "absent.edf")


def test_names_stay_apart_and_a_broken_zip_fails_alone(folder, tmp_path):
    zips = [zipped(tmp_path / f"{name}.zip", folder.glob("bare*")) for name in "abc"]
    zips[2].write_bytes(zips[2].read_bytes()[:999])
    found = recordings_in(zips)
    assert [name for name, _ in found] == ["a.zip/bare.edf", "b.zip/bare.edf", "c.zip"]
    fails("bad_archive", read_recording, found[2][1])


def test_companions_that_a_shell_lists_are_not_recordings_of_their_own(folder):
    assert [name for name, _ in recordings_in(sorted(folder.iterdir()))] == [
        "bare.edf",
        "run.set",
        "run.vhdr",
    ]


def uploads(tmp_path, named):
    return [(name, shutil.copy(file, tmp_path / f"upload-{n}")) for n, (name, file) in enumerate(named)]


def test_loose_files_are_paired_with_their_recordings(folder, tmp_path):
    named = [(file.name, file) for file in sorted(folder.iterdir())]
    files = uploads(tmp_path, [*named, ("stray.eeg", folder / "run.eeg"), ("../..", folder / "bare.edf")])
    paired = pair_files(files, tmp_path)
    assert [(files[one.index][0], one.member) for one in paired] == [
        *((name, name) for name in ("bare.edf", "run.set", "run.vhdr")),
        ("stray.eeg", None),
        ("../..", None),
    ]
    for one in paired[:3]:
        assert assert_same(read_recording(one.path / one.member)) == []
    assert paired[0].path.read_bytes() == pair_files(files[1::-1], tmp_path)[0].path.read_bytes()


def test_files_pair_only_within_their_folder_and_never_by_chance(folder, tmp_path):
    recording, events = folder / "bare.edf", folder / "bare_events.tsv"
    apart = uploads(tmp_path, [("a/x.edf", recording), ("b/x.edf", recording), ("b/x_events.tsv", events)])
    assert [one.member for one in pair_files(apart, tmp_path)] == [None, "x.edf"]
    alike = [(name[2:], path) for name, path in apart]
    assert [one.error.code for one in pair_files(alike, tmp_path)] == ["ambiguous_companion"] * 2
