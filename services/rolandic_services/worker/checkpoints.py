"""The checkpoints of the stage under way, kept in the object store so that another machine can go on from them.

They lie with the data set's DVC remote, and so are erased with the data set.
"""

import zipfile
from contextlib import suppress

from rolandic_services.lab.datasets import remote_key
from rolandic_services.store.objects import StorageDownError
from rolandic_services.store.tables import TrainingRow
from rolandic_services.worker.job import Job
from rolandic_training.pipeline.outputs import SCRATCH

CHECKPOINTS = SCRATCH / "checkpoints"


def store_checkpoints(job: Job) -> None:
    """Safe while the stage runs, since it renames each finished draft into place."""
    folder = job.folder / CHECKPOINTS
    paths = [path for path in folder.rglob("*.*") if path.is_file() and path.suffix != ".draft"]
    if not paths:
        return
    with job.backend.objects.staging() as staging:
        with zipfile.ZipFile(staging / "checkpoints.zip", "w") as packed:
            for path in paths:
                with suppress(FileNotFoundError):  # the stage has ended meanwhile
                    packed.writestr(path.relative_to(folder).as_posix(), path.read_bytes())
        job.backend.objects.put(_key(job), staging / "checkpoints.zip")


def restore_checkpoints(job: Job) -> None:
    """A checkpoint that is here already is at least as new."""
    folder = job.folder / CHECKPOINTS
    with (
        suppress(FileNotFoundError),
        job.backend.objects.fetch(_key(job)) as path,
        zipfile.ZipFile(path) as packed,
    ):
        packed.extractall(folder, [name for name in packed.namelist() if not (folder / name).exists()])
        job.say("Going on from the checkpoints of an earlier attempt.")


def discard_checkpoints(job: Job) -> None:
    """If the job has ended."""
    with job.backend.database.read() as session:
        row = session.get(TrainingRow, job.row.id)
        has_ended = row is None or row.ended_at
    if has_ended and job.row.dataset_id:
        with suppress(StorageDownError):
            job.backend.objects.remove(_key(job))


def _key(job: Job) -> str:
    return f"{remote_key(job.row.dataset_id or '')}/checkpoints/{job.row.id}.zip"
