"""The training task: claim a job, run it in a folder of its own, and register what it made."""

import logging
import shutil
import sys
import threading
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from sqlalchemy import select

from rolandic.bundle import read_manifest
from rolandic.errors import RolandicError
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.background import repeating
from rolandic_services.lab.datasets import find_dataset, remote_key, unpack
from rolandic_services.lab.versions import insert_version
from rolandic_services.logs import cause_of, log_context
from rolandic_services.store.blobs import storing
from rolandic_services.store.database import DATABASE_DOWN
from rolandic_services.store.jobs import KINDS, LeaseLostError, claim_job, end_job, hand_over_job, kind_of
from rolandic_services.store.objects import StorageDownError, Upload
from rolandic_services.store.tables import BlobRow, TrainingRow
from rolandic_services.worker.calibration import calibrate
from rolandic_services.worker.checkpoints import (
    CHECKPOINTS,
    discard_checkpoints,
    restore_checkpoints,
    store_checkpoints,
)
from rolandic_services.worker.job import Job, KilledError, StoppedError
from rolandic_training.params.settings import with_overrides
from rolandic_training.pipeline.workspace import create_workspace

log = logging.getLogger(__name__)
_CHECKPOINT_SECONDS = 300  # of a stage's work are lost with a node that vanishes


@dataclass
class Lanes:
    """A worker runs one job of each kind at a time, so that a calibration never waits for a training."""

    device: str = "cpu"
    stopping: threading.Event = field(default_factory=threading.Event)
    running: dict[str, str] = field(default_factory=dict)  # by kind, the job's id
    lock: threading.Lock = field(default_factory=threading.Lock)


def train_next(backend: Backend, lanes: Lanes | None = None) -> None:
    lanes = lanes or Lanes()
    with lanes.lock:
        if lanes.stopping.is_set():
            return
        with backend.database.write() as session:
            row = claim_job(session, backend.settings.lease_seconds, KINDS - lanes.running.keys())
        if row is None:
            return
        lanes.running[kind_of(row)] = row.id
    try:
        with log_context(training_id=row.id):
            log.info("Starting attempt %d.", row.attempts)
            job = Job(backend, row, backend.settings.home / "trainings" / row.id, lanes.stopping)
            job.say(f"This worker's device: {lanes.device}")
            with suppress(LeaseLostError), job.held():
                _attempt(job)
            discard_checkpoints(job)
            log.info("Stopped.")
    finally:
        with lanes.lock:
            del lanes.running[kind_of(row)]
            _clear_workspaces(backend, lanes.running.values())
    backend.broker.wake_training(1)


def _attempt(job: Job) -> None:
    """A job that is neither registered nor failed here is claimed again when its lease runs out."""
    try:
        _run(job)
        return
    except RolandicError as error:
        failure = error
    except StoppedError:
        _hand_over(job)
        return
    except (KilledError, StorageDownError, *DATABASE_DOWN) as error:
        log.warning("The job will be resumed. %s", cause_of(error))
        if not isinstance(error, KilledError):
            with job.backend.database.write() as session:
                job.hold(session).attempts -= 1
        return
    except LeaseLostError:
        raise
    except Exception:
        log.exception("The job raised.")
        failure = RolandicError("internal_error", "The job met a fault. The training worker's log has it.")
    with job.backend.database.write() as session:
        end_job(job.hold(session), failure)


def _hand_over(job: Job) -> None:
    try:
        store_checkpoints(job)
    except StorageDownError as error:
        log.warning("The job's checkpoints could not be stored. %s", cause_of(error))
    else:
        shutil.rmtree(job.folder / CHECKPOINTS, ignore_errors=True)  # or they might outrank later ones
    job.say("The worker is shutting down. The next one goes on from the last checkpoint.")
    job.report()
    with job.backend.database.write() as session:
        hand_over_job(job.hold(session))


def _run(job: Job) -> None:
    row = job.row
    if row.attempts > job.backend.settings.max_attempts:
        message = f"It was killed {row.attempts - 1} times in one stage. Give its worker more memory."
        raise RolandicError("worker_lost", message)
    if row.subject and row.base_version:
        _register(job, [calibrate(job, row.subject, row.base_version)], None)
        return
    data = _fetch_data(job).relative_to(job.folder).as_posix()
    create_workspace(job.folder, {**row.overrides, "data.path": data})
    remote = job.backend.objects.url(remote_key(row.dataset_id or ""))
    restore_checkpoints(job)
    with repeating(partial(store_checkpoints, job), _CHECKPOINT_SECONDS):
        job.run([sys.executable, "-P", "-m", "rolandic_services.worker.pipeline", remote])
    bundles = [
        job.folder / f"outputs/bundles/{model}.rolandic" for model in with_overrides(row.overrides).run
    ]
    report = job.folder / "outputs/report.html"
    _register(job, bundles, report if report.exists() else None)


def _fetch_data(job: Job) -> Path:
    folder = job.folder / "data/uploaded"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    with job.backend.database.read() as session:
        key = session.get_one(BlobRow, find_dataset(session, job.row.dataset_id or "").blob_id).key
    with job.backend.objects.fetch(key) as source:
        return unpack(source, folder)


def _register(job: Job, bundles: Sequence[Path], report: Path | None) -> None:
    """The versions and the job's end are one transaction, so a resumed job never registers twice."""
    manifests = [read_manifest(path) for path in bundles]
    with job.backend.objects.staging() as folder:
        made = [*bundles, report] if report else bundles
        uploads = [Upload.of(Path(shutil.copyfile(path, folder / path.name)), path.name) for path in made]
        with storing(job.backend, uploads) as (session, blobs):
            row = job.hold(session)
            for manifest, upload in zip(manifests, uploads, strict=False):
                insert_version(session, row.model, manifest, blobs[upload.digest], row.id)
            row.report_id = blobs[uploads[-1].digest] if report else None
            end_job(row)


def _clear_workspaces(backend: Backend, in_use: Collection[str]) -> None:
    """All but those of open jobs, whose checkpoints let a resumed stage go on from its last epoch."""
    folders = list((backend.settings.home / "trainings").iterdir())
    with backend.database.read() as session:
        open_jobs = set(session.scalars(select(TrainingRow.id).filter_by(ended_at=None)))
    for folder in folders:
        if folder.name not in open_jobs and folder.name not in in_use:
            shutil.rmtree(folder, ignore_errors=True)
