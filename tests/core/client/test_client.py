"""The client against a scripted server. tests/services runs it against the real one."""

import json
import socket
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from rolandic.client import Client
from rolandic.client.uploads import pack_recordings
from rolandic.errors import RolandicError

MODEL = {"name": "m", "live": 1, "previous": None, "latest": 1, "added_later": True}
HANG_UP = None


def batch(status="queued"):
    counts = {"pending": status != "ended", "succeeded": status == "ended", "failed": 0, "canceled": 0}
    times = {"created_at": "2026-01-01T00:00:00Z", "ended_at": None}
    return {
        "id": "b",
        "status": status,
        "counts": counts,
        "model": {"name": "m"},
        "own_models": False,
        "options": {"added_later": 1},
        **times,
    }


def line(name):
    return json.dumps(
        {"file": name, "subject": None, "status": "succeeded", "model": {"name": "m"}}, ensure_ascii=False
    )


class Scripted(BaseHTTPRequestHandler):
    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.append((self.path, self.headers, body))
        if (step := self.server.script.pop(0)) is HANG_UP:
            return
        status, content, headers = (*step, {})[:3]
        encoded = (content if isinstance(content, str) else json.dumps(content)).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(encoded), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(encoded)

    do_GET = do_POST = answer  # noqa: N815


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Scripted) as running:
        running.seen, running.script = [], []
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture
def client(server):
    with Client(f"http://127.0.0.1:{server.server_port}", "key", patience=60) as connected:
        yield connected


def test_a_retried_submission_is_the_same_request_with_the_same_idempotency_key(server, client, tmp_path):
    (tmp_path / "a.edf").write_bytes(b"samples")
    server.script = [
        (200, MODEL),
        HANG_UP,
        (503, "Bad gateway"),
        (429, {}, {"Retry-After": 0}),
        (202, batch()),
    ]

    assert client.submit(tmp_path / "a.edf", "m").id == "b"

    uploads = [(headers["Idempotency-Key"], body) for _, headers, body in server.seen[1:]]
    assert (len(uploads), len(set(uploads))) == (4, 1)
    assert b"samples" in uploads[0][1]


@pytest.mark.parametrize("answer", [HANG_UP, (504, "Timed out")])
def test_a_rollback_that_may_have_happened_is_not_sent_again(server, client, answer):
    server.script = [answer, (200, MODEL)]

    with pytest.raises(RolandicError):
        client.rollback("m")

    assert len(server.seen) == 1


def test_a_problem_is_an_error_with_its_code_and_is_not_retried(server, client):
    server.script = [(409, {"code": "promotion_refused", "detail": "It is worse."})]

    with pytest.raises(RolandicError, match="It is worse") as refusal:
        client.promote("m", 2)

    assert refusal.value.code == "promotion_refused"


def test_a_wait_longer_than_the_patience_is_not_begun(server, client):
    server.script = [(429, {"code": "backlog_full", "detail": "Full."}, {"Retry-After": 3600})]

    with pytest.raises(RolandicError, match="Full"):
        client.model("m")


def test_results_come_a_page_at_a_time_and_a_cut_page_is_fetched_again(server, client):
    first = (200, line("a\u2028") + "\n", {"Link": '</v1/batches/b/results?cursor=1>; rel="next"'})
    server.script = [first, (200, line("b")[:9], {"Content-Length": 500}), (200, line("b") + "\n")]

    results = client.results("b")

    assert (next(results).file, len(server.seen)) == ("a\u2028", 1)
    assert [result.file for result in results] == ["b"]


def test_lists_follow_the_cursor(server, client):
    server.script = [(200, {"items": [MODEL], "next_cursor": cursor}) for cursor in ("m", None)]

    assert len(list(client.models())) == 2
    assert server.seen[1][0] == "/v1/models?cursor=m"


def test_waiting_ends_with_the_batch_or_the_timeout(server, client):
    server.script = [(200, batch(status)) for status in ("queued", "running", "ended", "running")]

    assert client.wait("b").status == "ended"
    with pytest.raises(RolandicError, match="has not ended"):
        client.wait("b", timeout=0)


def test_another_server_or_none_is_a_clear_error(server, client):
    server.script = [(200, "<html>")]
    with pytest.raises(RolandicError, match="Check ROLANDIC_URL"):
        client.model("m")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(RolandicError, match="rolandic up"):
            Client(f"http://127.0.0.1:{silent.getsockname()[1]}", "key", patience=0).model("m")


def test_a_name_stays_inside_its_place_in_the_path(server, client):
    server.script = [(200, MODEL)]

    client.model("a?b#c")

    assert server.seen[0][0] == "/v1/models/a%3Fb%23c"
    for name in ("..", "a/b", ""):
        with pytest.raises(RolandicError, match="cannot be a name"):
            client.delete_subject(name)


def test_a_folder_gives_its_recordings_under_names_that_tell_them_apart(cohort, tmp_path):
    content, lab = next(cohort.glob("*.edf")).read_bytes(), tmp_path / "lab"
    files = dict.fromkeys(
        ("S001/S001R04.edf", "S002/morning.edf", "a/run.edf", "b/run.edf", "odd.dat"), content
    )
    files |= {"damaged.edf": b"", "notes.txt": b"x", "._odd.edf": b"x", "b/run_events.tsv": b"onset\tlabel\n"}
    for name, data in files.items():
        (lab / name).parent.mkdir(parents=True, exist_ok=True)
        (lab / name).write_bytes(data)
    (lab / "a/loop").symlink_to(lab)

    named_files = dict(pack_recordings([lab], tmp_path))

    expected = [
        "S001R04.edf",
        "lab/S002/morning.edf",
        "lab/a/run.edf",
        "lab/b/run.edf.zip",
        "damaged.edf",
        "odd.dat",
    ]
    assert list(named_files) == expected
    assert zipfile.ZipFile(named_files["lab/b/run.edf.zip"]).namelist() == [
        "lab/b/run.edf",
        "lab/b/run_events.tsv",
    ]


def test_a_file_that_cannot_be_read_is_an_error_before_any_request(server, client, tmp_path):
    gone = tmp_path / "gone"
    for send, path in ((client.add_model, gone), (client.add_model, tmp_path), (client.add_dataset, gone)):
        with pytest.raises(RolandicError, match="cannot be read"):
            send(path, "m")

    assert server.seen == []


@pytest.mark.parametrize("answer", ["<html>", {}, [], {"items": [{}], "next_cursor": None}])
def test_an_answer_of_another_shape_is_an_error(server, client, tmp_path, answer):
    (tmp_path / "a.edf").write_bytes(b"samples")
    server.script = [(200, answer)] * 3

    with pytest.raises(RolandicError, match="not Rolandic's"):
        list(client.results("b"))
    with pytest.raises(RolandicError, match="not Rolandic's"):
        list(client.models())
    with pytest.raises(RolandicError, match="not Rolandic's"):
        client.predict(tmp_path / "a.edf", "m")
