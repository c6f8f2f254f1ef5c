import gzip
import stat
import subprocess
import sys
import zipfile

import pytest

from rolandic.recordings.archive import is_archive, list_recordings, open_member
from rolandic.recordings.files import limits
from rolandic.recordings.reader import read_recording
from tests.core.recordings.cues.test_cues import BIDS
from tests.core.recordings.formats.test_containers import split_fif
from tests.core.recordings.writers import assert_same, brainvision, edf, eeglab, fails, session

S = session()


def zipped(folder, entries, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(folder / "upload", "w", method, compresslevel=1) as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return folder / "upload"


def read_member(path, member):
    with open_member(path, member) as file:
        return read_recording(file, name=member)


def test_each_recording_in_a_zip_comes_with_its_own_files_alone(tmp_path):
    (study := tmp_path / "study").mkdir()
    brainvision(S, study), eeglab(S, study, fdt="run.fdt"), split_fif(study)
    entries = {f"study/{file.name}": file.read_bytes() for file in study.iterdir()}
    entries |= {"eeg\\sub-01_eeg.edf": edf(S.with_events([])), "eeg\\sub-01_events.tsv": BIDS}
    entries |= {
        "README": "Notes",
        "__MACOSX/study/._run.vhdr": "junk",
        "study/empty/": "",
        "./no suffix": edf(S),
    }
    path = zipped(tmp_path, entries)
    files = {
        "eeg/sub-01_eeg.edf": 2,
        "no suffix": 1,
        "study/run.set": 2,
        "study/run.vhdr": 3,
        "study/run_raw.fif": 3,
    }
    assert is_archive(path)
    assert not is_archive(study / "run.eeg")
    assert list_recordings(path) == list(files)
    for member, count in files.items():
        with open_member(path, member) as file:
            assert_same(read_recording(file))
            assert len(list(file.parent.iterdir())) == count
        assert not file.parent.exists()


def test_a_broken_recording_is_listed_so_that_it_fails_in_sight(tmp_path):
    path = zipped(tmp_path, {"a.edf": b"", "b.edf": edf(S)})
    assert list_recordings(path) == ["a.edf", "b.edf"]
    fails("empty_file", read_member, path, "a.edf")


@pytest.mark.parametrize("name", ["../a.edf", "x/../../a.edf", "/a.edf", "..\\a.edf", "C:\\a.edf"])
def test_an_entry_cannot_leave_its_folder(tmp_path, name):
    path = zipped(tmp_path, {name: edf(S)})
    fails("unsafe_archive", list_recordings, path)
    fails("unsafe_archive", read_member, path, name)


def test_a_link_in_a_zip_leads_nowhere(tmp_path):
    (tmp_path / "outside.edf").write_bytes(edf(S))
    link = zipfile.ZipInfo("a.edf")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    fails("unknown_format", read_member, zipped(tmp_path, {link: str(tmp_path / "outside.edf")}), "a.edf")


def test_a_zip_that_expands_beyond_reason_is_refused_unopened(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.edf", bytes(limits.EXPANSION_FREE_BYTES + 1))
    fails("file_too_large", list_recordings, tmp_path / "a.zip")


@pytest.mark.parametrize(
    ("limit", "code"),
    [
        ("MAX_BATCH_FILES", "too_many_files"),
        ("MAX_ARCHIVE_ENTRIES", "too_many_files"),
        ("MAX_UNPACKED_BYTES", "file_too_large"),
    ],
)
def test_a_zip_past_a_limit_is_refused(tmp_path, monkeypatch, limit, code):
    monkeypatch.setattr(limits, limit, 2)
    fails(code, list_recordings, zipped(tmp_path, {f"{number}.edf": "x" for number in range(3)}))


def test_a_full_disk_is_not_blamed_on_the_file(tmp_path):
    content = edf(S)
    path, packed = zipped(tmp_path, {"a.edf": content}), gzip.compress(content, 1)
    (tmp_path / "a.gz").write_bytes(packed)
    script = """
import errno, pathlib, resource, sys
from rolandic.recordings import archive, reader
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
zipped, packed = map(pathlib.Path, sys.argv[1:])
for unpack in (archive.open_member(zipped, "a.edf").__enter__, lambda: reader.read_recording(packed)):
    try:
        unpack()
    except OSError as error:
        print(errno.errorcode[error.errno])
"""
    done = subprocess.run(
        [sys.executable, "-B", "-c", script, path, tmp_path / "a.gz"], capture_output=True, check=True
    )
    assert done.stdout.split() == [b"EFBIG", b"EFBIG"]


def test_a_zip_that_cannot_be_used_says_why(tmp_path):
    fails("no_recordings", list_recordings, zipped(tmp_path, {"notes.txt": "x"}))
    assert "deflate" in fails("bad_archive", list_recordings, zipped(tmp_path, {"a": "x"}, zipfile.ZIP_BZIP2))
    path = zipped(tmp_path, {"a.edf": edf(S)}, zipfile.ZIP_STORED)
    fails("bad_archive", read_member, path, "b.edf")
    content = path.read_bytes()
    path.write_bytes(content[:50_000] + b"changed" + content[50_007:])
    fails("bad_archive", read_member, path, "a.edf")
    path.write_bytes(content[:50_000])
    fails("bad_archive", list_recordings, path)
