import random

import pytest

from rolandic.errors import RolandicError
from rolandic_training.datasets import physionet
from tests.training.datasets.mirror import mirror

FILES = {
    f"S00{subject}/S00{subject}R{run:02}.edf": random.Random(subject * run).randbytes(5000)
    for subject in (1, 2)
    for run in (3, 4, 8)
}
RUN = "S001/S001R04.edf"


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(physionet, "PAUSES", (0, 0, 0))
    with mirror(FILES) as running:
        yield running


def fetch(server, folder):
    return physionet.download(folder, server.url, [1], [4])[0].read_bytes()


def offsets(server):
    return [start for name, start in server.requests if name == RUN]


def leave_partial(folder, content):
    (folder / "S001").mkdir()
    (folder / "S001/.S001R04.edf.part").write_bytes(content)


def test_only_the_chosen_runs_are_fetched(server, tmp_path):
    physionet.download(tmp_path, server.url, [2], [4, 8])
    fetched = {path.relative_to(tmp_path).as_posix(): path.read_bytes() for path in tmp_path.glob("*/*")}
    assert fetched == {name: FILES[name] for name in ("S002/S002R04.edf", "S002/S002R08.edf")}


def test_a_good_file_is_kept_and_a_damaged_one_is_fetched_again(server, tmp_path):
    fetch(server, tmp_path)
    fetch(server, tmp_path)
    assert offsets(server) == [0]
    (tmp_path / RUN).write_bytes(bytes(5000))
    assert fetch(server, tmp_path) == FILES[RUN]


def test_a_failed_download_resumes_where_it_stopped(server, tmp_path):
    server.faults[RUN] = ["cut", 503, "cut"]
    with pytest.raises(RolandicError, match="run this again to resume"):
        fetch(server, tmp_path)
    assert not (tmp_path / RUN).exists()
    assert fetch(server, tmp_path) == FILES[RUN]
    assert offsets(server) == [0, 1000, 1000, 2000]


def test_a_server_that_ignores_ranges_still_gives_the_file(server, tmp_path):
    server.faults[RUN] = ["cut", "no ranges"]
    assert fetch(server, tmp_path) == FILES[RUN]
    assert offsets(server) == [0, 1000]


@pytest.mark.parametrize(
    ("partial", "asked"),
    [(FILES[RUN], [5000]), (bytes(700), [700, 0]), (bytes(9000), [9000, 0])],
    ids=["whole", "wrong", "too long"],
)
def test_any_leftover_ends_as_the_right_file(server, tmp_path, partial, asked):
    leave_partial(tmp_path, partial)
    assert fetch(server, tmp_path) == FILES[RUN]
    assert offsets(server) == asked


def test_a_file_that_fails_its_checksum_is_not_kept(server, tmp_path):
    server.faults[RUN] = ["garbled", "garbled"]
    with pytest.raises(RolandicError, match="does not match its checksum"):
        fetch(server, tmp_path)
    assert list((tmp_path / "S001").iterdir()) == []


def test_a_missing_file_is_not_asked_for_twice(server, tmp_path):
    del server.files[RUN]
    with pytest.raises(RolandicError, match="HTTP 404"):
        fetch(server, tmp_path)
    assert offsets(server) == [0]


def test_a_mirror_with_no_checksum_for_a_file_is_refused(server, tmp_path):
    with pytest.raises(RolandicError, match="does not list S003/S003R04"):
        physionet.download(tmp_path, server.url, [1, 3], [4])
    assert offsets(server) == []


def test_an_oversized_file_is_cut_short(server, tmp_path, monkeypatch):
    monkeypatch.setattr(physionet, "MAX_BYTES", 4000)
    with pytest.raises(RolandicError, match="far larger"):
        fetch(server, tmp_path)


@pytest.mark.parametrize(("subjects", "runs", "fault"), [([110], [4], "subject 110"), ([1], [0], "run 0")])
def test_numbers_outside_the_set_are_refused_before_any_request(server, tmp_path, subjects, runs, fault):
    with pytest.raises(RolandicError, match=fault):
        physionet.download(tmp_path, server.url, subjects, runs)
    assert server.requests == []
