import json
import sys

import pytest

from rolandic.errors import RolandicError
from rolandic_services.lab import trainings
from rolandic_services.store import jobs
from rolandic_services.store.paging import Window
from rolandic_services.store.tables import TrainingRow
from rolandic_services.worker.job import Job, KilledError
from rolandic_services.worker.training import train_next


@pytest.fixture
def queued(lab):
    row = TrainingRow(model="hands", dataset_id="gone")
    lab.write(lambda session: session.add(row))
    return row.id


def test_a_job_has_one_worker_until_its_lease_runs_out(lab, queued):
    first = lab.write(jobs.claim_job, -1)
    second = lab.write(jobs.claim_job, 600)

    assert (first.id, second.id, lab.write(jobs.claim_job, 600)) == (queued, queued, None)
    with pytest.raises(jobs.LeaseLostError):
        lab.write(jobs.hold_job, first, 600)


def test_a_job_that_keeps_killing_its_worker_fails(lab, queued):
    for _ in range(lab.backend.settings.max_attempts):
        lab.write(jobs.claim_job, -1)

    train_next(lab.backend)

    assert lab.read(trainings.get_training, queued).error.code == "worker_lost"


def test_the_log_the_stages_and_the_curves_reach_sql(lab, queued, tmp_path):
    lab.write(jobs.claim_job, -1)
    job = Job(lab.backend, lab.write(jobs.claim_job, 600), tmp_path / "job")
    (job.folder / "outputs/fits/eegnet").mkdir(parents=True)
    (job.folder / "outputs/fits/eegnet/curves.csv").write_text("epoch,validation_loss\n1,0.5\n2,nan\n3")
    (job.folder / "stages.json").write_text(json.dumps([{"name": "ingest", "status": "done"}]))

    job.run(
        [sys.executable, "-X", "utf8", "-c", "import os; print('µ' * 300_000, '\\0' + os.getcwd() + '/file')"]
    )

    assert lab.read(trainings.read_log, queued, Window()).text == "µ" * 300_000 + " file\n"
    losses = [row["validation_loss"] for row in lab.read(trainings.learning_curves, queued)["eegnet"]]
    assert losses == [0.5, None, None]
    row = lab.read(trainings.find_training, queued)
    assert (row.stages[0]["status"], row.attempts) == ("done", 1)  # a finished stage forgives earlier deaths


def test_a_killed_subprocess_is_not_a_failure(lab, queued, tmp_path):
    job = Job(lab.backend, lab.write(jobs.claim_job, 600), tmp_path / "job")

    with pytest.raises(KilledError):
        job.run(["sh", "-c", "kill -9 $$"])


@pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    ("command", "raised"), [("kill -9 $$", KilledError), ("exit 137", KilledError), ("exit 1", RolandicError)]
)
def test_a_killed_stage_is_told_from_one_that_failed(lab, queued, tmp_path, command, raised):
    job = Job(lab.backend, lab.write(jobs.claim_job, 600), tmp_path / "job")
    (job.folder / ".dvc").mkdir()
    (job.folder / "dvc.yaml").write_text(json.dumps({"stages": {"fit": {"cmd": command}}}))

    with pytest.raises(raised):
        job.run([sys.executable, "-m", "rolandic_services.worker.pipeline", tmp_path / "remote"])
