import re
import shutil
import sys
from pathlib import Path

import httpx
import psutil
from sqlalchemy import select

from rolandic_services.lab.versions import live_version
from rolandic_services.local.stack import serve
from rolandic_services.local.supervisor import Program
from rolandic_services.serving.replicas import served_name
from rolandic_services.store.tables import BlobRow, FileRow
from tests.services.processes import run, stopped
from tests.services.waiting import PATIENCE, eventually, scored


def delays(stack, batch):
    lines = (stack.supervisor.logs / "scoring.log").read_text().splitlines()
    return sum("Files are delayed" in line and batch.id in line for line in lines)


def test_a_file_that_kills_its_worker_fails_alone(stack, client, recordings, tmp_path):
    poison = shutil.copy(recordings[0], tmp_path / "poison.edf")
    env = serve(stack.backend.settings.model_copy(update={"lease_seconds": 2, "max_attempts": 3})).env
    command = [
        sys.executable,
        "-P",
        Path(__file__).with_name("poisoned.py"),
        "serve",
        "worker",
        "--queue",
        "scoring",
    ]

    with stopped(stack, "scoring"):
        stack.supervisor.start("poisoned", Program(command, env))
        try:
            results = scored(client, [recordings[1], poison, recordings[2]])[1]
        finally:
            stack.supervisor.stop("poisoned")

    assert [result.error and result.error.code for result in results] == [None, "worker_lost", None]
    assert "3 times" in results[1].error.message


def test_an_outage_of_torchserve_delays_files_and_is_named(stack, client, http, recordings):
    with stopped(stack, "torchserve"):
        batch = client.submit(recordings[:2], "hands")
        readiness = http.get("/readyz")
        immediate = http.post(
            "/v1/models/hands/predict", files={"file": ("a.edf", recordings[0].read_bytes())}
        )
        doctor = run("doctor", home=stack.backend.settings.home)
        eventually(lambda: delays(stack, batch) > stack.backend.settings.max_attempts)
        assert client.batch(batch).counts.pending == 2
        assert http.get("/readyz", params={"needs": "database"}).status_code == 200

    assert (readiness.status_code, readiness.json()["down"]) == (503, ["torchserve"])
    assert (immediate.status_code, immediate.headers["Retry-After"]) == (503, "5")
    assert (doctor.returncode, doctor.stderr) == (1, "Error: These checks failed: torchserve.\n")
    assert client.wait(batch, timeout=PATIENCE).counts.succeeded == 2


def test_a_model_whose_process_dies_or_is_given_up_comes_back(stack, client, recordings):
    family = psutil.Process(stack.supervisor.pid("torchserve")).children(recursive=True)
    java = next(process for process in family if process.name() == "java")
    assert [worker.kill() for worker in java.children()]
    assert scored(client, recordings[:1])[0].counts.succeeded == 1

    management = re.search("management_address=(.*)", Path(java.cwd(), "config.properties").read_text())[1]
    with stack.backend.database.read() as session:
        name = served_name(live_version(session, "hands"))
    httpx.put(
        f"{management}/models/{name}?min_worker=0&synchronous=true", timeout=PATIENCE
    ).raise_for_status()
    assert scored(client, recordings[:1])[0].counts.succeeded == 1


def test_a_batch_sent_while_redis_is_down_is_scored_when_it_is_back(stack, client, http, recordings):
    with stopped(stack, "redis"):
        batch = client.submit(recordings[:3], "hands")
        assert batch.counts.pending == 3
        assert "broker" in http.get("/readyz").json()["down"]

    assert client.wait(batch, timeout=PATIENCE).counts.succeeded == 3


def test_an_outage_of_storage_delays_files_but_a_lost_file_fails_alone(stack, client, recordings, tmp_path):
    (tmp_path / "lost.edf").write_bytes(b"soon lost")
    blobs = Path(stack.backend.objects.url("blobs"))
    with stopped(stack, "scoring"):
        batch = client.submit([tmp_path / "lost.edf", recordings[0]], "hands")
        next(path for path in blobs.rglob("*-*") if path.read_bytes() == b"soon lost").unlink()
        away = blobs.rename(blobs.with_name("unmounted"))
    try:
        eventually(lambda: delays(stack, batch) > 1)
    finally:
        away.rename(blobs)

    client.wait(batch, timeout=PATIENCE)
    assert [result.error and result.error.code for result in client.results(batch)] == ["file_lost", None]
    client.delete(batch)


def test_a_file_that_storage_has_lost_is_stored_again_when_it_is_sent_again(stack, client, recordings):
    batch, _ = scored(client, recordings[-1:])
    with stack.backend.database.read() as session:
        stack.backend.objects.remove(
            session.scalar(select(BlobRow).join(FileRow).filter_by(batch_id=batch.id)).key
        )

    assert scored(client, recordings[-1:])[0].counts.succeeded == 1
