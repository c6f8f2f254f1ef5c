import hashlib
import resource
import socket
from contextlib import contextmanager
from itertools import chain, repeat
from pathlib import Path

import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rolandic.client.transport import Multipart
from rolandic.errors import RolandicError
from rolandic_services.api.uploads import _FormReader
from tests.services.processes import bearer, second_api, stopped
from tests.services.waiting import PATIENCE, eventually

PART = b'--b\r\nContent-Disposition: form-data; name="files"; filename="a.edf"\r\n\r\n'
MODEL = b'--b\r\nContent-Disposition: form-data; name="model"\r\n\r\nhands\r\n'
FORM = {"Content-Type": "multipart/form-data; boundary=b"}


@pytest.fixture(scope="module")
def strict(stack):
    with second_api(stack, "strict", max_upload_bytes=8 << 20, max_backlog=1, requests_per_minute=30) as http:
        yield http


@pytest.fixture
def nothing_kept(stack, client):
    """Checks afterwards that the test left no batch and no file."""

    def state():
        return [batch.id for batch in client.batches()], sorted(
            Path(stack.backend.objects.url("")).rglob("*-*")
        )

    before = state()
    yield
    eventually(lambda: not list(staging(stack).iterdir()))
    assert state() == before


def staging(stack):
    return Path(stack.backend.objects.url("staging"))


@contextmanager
def begun_upload(url, route, key, length):
    """A connection that has sent its headers, and none of its body."""
    with socket.create_connection((url.host, url.port), timeout=PATIENCE) as connection:
        headers = {"Host": url.host, "Content-Length": length, **FORM, **bearer(key)}
        lines = [f"POST {route} HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items()), "", ""]
        connection.sendall("\r\n".join(lines).encode())
        yield connection


@pytest.mark.parametrize("route", ["batches", "datasets", "models/hands/predict", "models/hands/versions"])
def test_a_bad_key_is_refused_before_the_body_is_read(stack, http, route):
    for key, status in (("wrong", b"401"), (stack.create_key("read"), b"403")):
        with begun_upload(http.base_url, f"/v1/{route}", key, 1 << 27) as connection:
            assert connection.recv(12).endswith(status)


def test_a_dropped_upload_leaves_no_half_batch(stack, http, admin_key, recordings, nothing_kept):
    with begun_upload(http.base_url, "/v1/batches", admin_key, 1 << 27) as connection:
        connection.sendall(MODEL + (PART + recordings[0].read_bytes() + b"\r\n") * 3 + PART + bytes(2 << 20))
        eventually(lambda: len(list(staging(stack).glob("*/*"))) == 4)


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (MODEL + PART + b"cut off", 400),
        (b"no form at all", 400),
        (MODEL + b"--b--\r\n", 422),
        (PART + b"x\r\n--b--\r\n", 422),
        (MODEL.replace(b"hands", b"absent") + PART + b"x\r\n--b--\r\n", 404),
        (MODEL + MODEL.replace(b"model", b"treshold") + PART + b"x\r\n--b--\r\n", 422),
        (MODEL + MODEL.replace(b"model", b"event_map") + PART + b"x\r\n--b--\r\n", 422),
        (MODEL + MODEL.replace(b"model", b"options") + PART + b"x\r\n--b--\r\n", 422),
    ],
)
def test_a_bad_form_is_a_problem_and_leaves_nothing(http, body, status, nothing_kept):
    assert http.post("/v1/batches", content=body, headers=FORM).json()["status"] == status


def test_the_size_cap_holds_whether_or_not_the_length_is_declared(stack, strict, nothing_kept):
    key = stack.create_key("submit")
    with begun_upload(strict.base_url, "/v1/batches", key, 9 << 20) as connection:
        assert connection.recv(12).endswith(b"413")

    chunks = iter([MODEL + PART, *[bytes(1 << 20)] * 9, b"\r\n--b--\r\n"])
    assert (
        strict.post("/v1/batches", content=chunks, headers=FORM | bearer(key)).json()["code"] == "too_large"
    )


def test_json_bodies_are_capped_too(http):
    assert http.post("/v1/trainings", json={"model": "x" * (2 << 20)}).status_code == 413


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_leaves_no_half_batch(stack, strict, nothing_kept):
    """The kernel refuses the API's writes past 4 MB."""
    api = psutil.Process(stack.supervisor.pid("strict"))
    files = [("files", ("small.edf", b"fits")), ("files", ("large.edf", bytes(6 << 20)))]
    before = api.rlimit(resource.RLIMIT_FSIZE)
    api.rlimit(resource.RLIMIT_FSIZE, (4 << 20, before[1]))
    try:
        response = strict.post(
            "/v1/batches", data={"model": "hands"}, files=files, headers=bearer(stack.create_key("submit"))
        )
    finally:
        api.rlimit(resource.RLIMIT_FSIZE, before)

    assert (response.status_code, response.json()["code"]) == (507, "storage_full")


def test_the_rate_limit_is_for_each_key_and_says_when_to_come_back(stack, strict):
    busy, other = bearer(stack.create_key("read")), bearer(stack.create_key("read"))

    responses = [strict.get("/v1/models", headers=busy) for _ in range(60)]

    assert [response.status_code for response in responses[:30]] == [200] * 30
    assert 1 <= int(next(r for r in responses if r.status_code == 429).headers["Retry-After"]) <= 2
    assert strict.get("/v1/models", headers=other).status_code == 200


def test_a_full_backlog_refuses_new_batches_but_not_a_repeat(stack, strict, client):
    key = bearer(stack.create_key("submit"))

    def submit(token, content=b"x"):
        headers = key | {"Idempotency-Key": token}
        return strict.post(
            "/v1/batches", data={"model": "hands"}, files={"files": ("a.edf", content)}, headers=headers
        )

    with stopped(stack, "scoring"):
        first, refused, again, changed = (
            submit("first"),
            submit("second"),
            submit("first"),
            submit("first", b"y"),
        )
        client.cancel(first.json()["id"])

    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "30")
    assert (again.status_code, again.json()["id"], changed.status_code) == (202, first.json()["id"], 409)


def test_the_apis_memory_is_flat_in_the_size_of_an_upload(stack, http, client):
    def peak():
        status = Path(f"/proc/{stack.supervisor.pid('api')}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) << 10

    before = peak()
    chunks = chain([MODEL + PART], repeat(bytes(1 << 20), 200), [b"\r\n--b--\r\n"])
    batch = http.post("/v1/batches", content=chunks, headers=FORM).json()
    client.delete(batch["id"])

    assert peak() - before < 50 << 20


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1), st.binary()),
        max_size=4,
    ),
    st.integers(1, 200),
)
def test_any_names_and_bytes_arrive_as_the_client_sent_them(tmp_path_factory, files, chunk):
    folder = tmp_path_factory.mktemp("form")
    for number, (_, content) in enumerate(files):
        (folder / str(number)).write_bytes(content)
    form = Multipart({"model": "é"}, "files", [(name, folder / str(n)) for n, (name, _) in enumerate(files)])
    body, reader = b"".join(form), _FormReader(folder, lambda _: None)

    parser = reader.parser(form.headers["Content-Type"].partition("=")[2].encode())
    for start in range(0, len(body), chunk):
        parser.write(body[start : start + chunk])

    assert (reader.ended, reader.form.fields, int(form.headers["Content-Length"])) == (
        True,
        {"model": "é"},
        len(body),
    )
    arrived = [(file.name, file.path.read_bytes(), file.digest) for file in reader.form.files]
    assert arrived == [(name, content, hashlib.sha256(content).hexdigest()) for name, content in files]


def test_a_file_under_another_field_is_not_taken_for_a_recording(tmp_path):
    parser = _FormReader(tmp_path, lambda _: None).parser(b"b")

    with pytest.raises(RolandicError, match="event_map holds a file") as refusal:
        parser.write(PART.replace(b'"files"', b'"event_map"') + b"{}\r\n--b--\r\n")

    assert (refusal.value.code, list(tmp_path.iterdir())) == ("invalid_request", [])
