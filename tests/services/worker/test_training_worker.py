"""A training worker's lanes, its device, and how it leaves."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from rolandic.errors import RolandicError
from rolandic_services import memory
from rolandic_services.lab import trainings
from rolandic_services.processes import free_port
from rolandic_services.store import jobs
from rolandic_services.store.paging import Window
from rolandic_services.store.tables import TrainingRow
from rolandic_services.worker import training
from rolandic_services.worker.checkpoints import CHECKPOINTS, restore_checkpoints
from rolandic_services.worker.job import Job
from tests.services.processes import run
from tests.services.waiting import PATIENCE, eventually

# As DVC does, a shell starts the stage, and dies at once of SIGTERM. The stage takes a moment over its checkpoint.
STAGE = f"""
import pathlib, signal, sys, time
def stop(*_):
    time.sleep(0.5)
    pathlib.Path("{CHECKPOINTS}/train@net/key").mkdir(parents=True)
    pathlib.Path("{CHECKPOINTS}/train@net/key/final.pt").write_text("epoch 7")
    sys.exit()
signal.signal(signal.SIGTERM, stop)
print("fitting")
time.sleep(600)
"""


def queue(lab, **fields):
    row = TrainingRow(model="hands", **fields)
    lab.write(lambda session: session.add(row))
    return row.id


def log_of(lab, job_id):
    return lab.read(trainings.read_log, job_id, Window()).text


def test_a_calibration_does_not_wait_for_a_training_but_a_second_training_does(lab, monkeypatch):
    lanes, finish = training.Lanes(), threading.Event()

    def work(job):
        assert job.row.subject or finish.wait(PATIENCE)
        lab.write(lambda session: jobs.end_job(job.hold(session)))

    monkeypatch.setattr(training, "_run", work)
    ids = [queue(lab, dataset_id="a"), queue(lab, dataset_id="b"), queue(lab, subject="s", base_version=1)]
    with ThreadPoolExecutor(1) as pool:
        pool.submit(training.train_next, lab.backend, lanes)
        eventually(lambda: lanes.running)
        for _ in range(2):
            training.train_next(lab.backend, lanes)
        statuses = [lab.read(trainings.get_training, one).status for one in ids]
        finish.set()

    assert sorted(statuses[:2]) == ["queued", "running"]
    assert statuses[2] == "succeeded"


def test_a_worker_that_shuts_down_hands_its_job_over_with_the_last_checkpoint(lab, monkeypatch, tmp_path):
    lanes, job_id = training.Lanes(), queue(lab, dataset_id="a")
    monkeypatch.setattr(
        training, "_run", lambda job: job.run(["sh", "-c", '"$@"; true', "sh", sys.executable, "-c", STAGE])
    )
    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(training.train_next, lab.backend, lanes)
        eventually(lambda: "fitting" in log_of(lab, job_id))
        lanes.stopping.set()
        working.result(PATIENCE)

    successor = Job(lab.backend, lab.write(jobs.claim_job, 600), tmp_path / "elsewhere")
    restore_checkpoints(successor)

    assert (successor.row.id, successor.row.attempts) == (job_id, 1)
    assert (successor.folder / CHECKPOINTS / "train@net/key/final.pt").read_text() == "epoch 7"
    assert log_of(lab, job_id).startswith("This worker's device: cpu\n")


@pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
def test_a_job_that_outgrows_the_memory_is_stopped_with_its_cause(lab, tmp_path, monkeypatch):
    # Other tests' servers are children of this process too, and would pass for a neighbouring job.
    children = psutil.Process.children
    servers = children(psutil.Process(), recursive=True)
    monkeypatch.setattr(
        psutil.Process, "children", lambda *a, **k: [one for one in children(*a, **k) if one not in servers]
    )
    queue(lab, dataset_id="a")
    limit = int((memory.held_by(os.getpid()) + (100 << 20)) / 0.9)
    lab.backend.settings = lab.backend.settings.model_copy(update={"memory_bytes": limit})
    job = Job(lab.backend, lab.write(jobs.claim_job, 600), tmp_path / "job")

    job.run([sys.executable, "-c", "import time; held = b'x' * (20 << 20); time.sleep(0.5)"])
    with pytest.raises(RolandicError, match="does not fit"):
        job.run([sys.executable, "-c", "import time; held = b'x' * (2000 << 20); time.sleep(60)"])


def test_a_gpu_that_cannot_be_used_stops_the_worker_at_its_start(tmp_path):
    broker_url = f"redis://127.0.0.1:{free_port()}"

    done = run(
        "serve", "worker", "--queue", "training", home=tmp_path, device="cuda:99", broker_url=broker_url
    )

    assert done.returncode == 1
    assert done.stderr.startswith("Error: ROLANDIC_DEVICE asks for cuda:99, which does not work here")
