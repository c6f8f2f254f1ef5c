"""Queueing calibrations, for one subject or for all, and choosing the recordings that each one uses."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from pydantic import Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from rolandic.errors import RolandicError
from rolandic.options import ScoringOptions
from rolandic.resources import Calibrations, Training
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.trainings import CalibrationRequest, get_training, queue_jobs
from rolandic_services.lab.versions import find_model, live_version
from rolandic_services.store.keys import Key
from rolandic_services.store.names import Body
from rolandic_services.store.score_totals import Sums
from rolandic_services.store.tables import LONG_AGO, BatchRow, BlobRow, FileRow, TrainingRow, VersionRow

CALIBRATION_FILES = 50


class CalibrateAll(Body):
    min_runs: int = Field(
        2, ge=1, le=CALIBRATION_FILES, description="Labelled recordings since the subject's last calibration."
    )


class StoredRun(NamedTuple):
    name: str
    key: str  # in the object store
    member: str | None
    options: ScoringOptions  # those of its batch


class _Labelled(NamedTuple):
    subject: str
    file_id: int
    blob_id: int
    scored_at: datetime


def start_calibration(backend: Backend, key: Key, request: CalibrationRequest) -> Training:
    """If the same calibration is queued or running, that is the answer."""
    with backend.database.write() as session:
        base = _locked_base(session, request.model)
        calibration_files(session, request.subject, base)
        training = get_training(session, _queue(session, key, base, [request.subject])[request.subject])
    backend.broker.wake_training(1)
    return training


def calibrate_all(backend: Backend, key: Key, model: str, min_runs: int) -> Calibrations:
    """Queue each subject who has `min_runs` new recordings. Asking again queues nobody twice."""
    with backend.database.read() as session:  # it reads a row for each file, so it holds no lock
        runs = _new_runs(session, live_version(session, model))
    due = sorted(subject for subject, count in runs.items() if count >= min_runs)
    with backend.database.write() as session:
        jobs = _queue(session, key, _locked_base(session, model), due)
    backend.broker.wake_training(len(jobs))
    return Calibrations(trainings=jobs, too_few=len(runs) - len(due))


def calibration_files(session: Session, subject: str, base: VersionRow) -> list[StoredRun]:
    """The subject's latest distinct recordings that this model has scored and whose cues have classes.

    Each comes with the options that it was last scored with, and the oldest comes first.
    """
    latest = {run.blob_id: run.file_id for run in _labelled(session, base.name, subject)}
    if not latest:
        message = (
            f"{base.name} has scored no recording of {subject} whose cues have classes. Submit some first."
        )
        raise RolandicError("no_recordings", message)
    query = select(FileRow.name, FileRow.member, BlobRow, BatchRow.options).select_from(FileRow)
    query = (
        query.join(BlobRow).join(BatchRow).where(FileRow.id.in_(list(latest.values())[-CALIBRATION_FILES:]))
    )
    order = {blob_id: position for position, blob_id in enumerate(latest)}
    rows = sorted(session.execute(query), key=lambda row: order[row[2].id])
    return [
        StoredRun(name, blob.key, member, ScoringOptions.model_validate_json(options))
        for name, member, blob, options in rows
    ]


def _locked_base(session: Session, model: str) -> VersionRow:
    find_model(session, model, lock=True)  # so that two requests at once queue one job
    return live_version(session, model)


def _queue(session: Session, key: Key, base: VersionRow, subjects: list[str]) -> dict[str, str]:
    """By subject, the id of the job."""
    job = {"model": base.name, "base_version": base.number}
    under_way = select(TrainingRow.subject, TrainingRow.id).filter_by(**job, ended_at=None)
    ids = {subject: job_id for subject, job_id in session.execute(under_way)}  # noqa: C416
    rows = [TrainingRow(subject=subject, **job) for subject in subjects if subject not in ids]
    queue_jobs(session, key, rows)
    ids |= {row.subject: row.id for row in rows}
    return {subject: ids[subject] for subject in subjects}


def _new_runs(session: Session, live: VersionRow) -> dict[str, int]:
    """By subject, the recordings that were first scored after their last calibration.

    A job that started from another version does not count, so after a promotion every run is new.
    """
    query = select(VersionRow.subject, func.max(VersionRow.created_at)).filter_by(
        name=live.name, retired_at=None
    )
    query = query.outerjoin(TrainingRow, TrainingRow.id == VersionRow.training_id)
    query = query.where(func.coalesce(TrainingRow.base_version, live.number) == live.number)
    calibrated_at = {subject: at for subject, at in session.execute(query.group_by(VersionRow.subject))}  # noqa: C416
    first_scored: dict[str, dict[int, datetime]] = defaultdict(dict)
    for run in _labelled(session, live.name):
        first_scored[run.subject].setdefault(run.blob_id, run.scored_at)
    return {
        subject: sum(at > calibrated_at.get(subject, LONG_AGO) for at in times.values())
        for subject, times in first_scored.items()
    }


def _labelled(session: Session, model: str, subject: str | None = None) -> Iterator[_Labelled]:
    """The oldest first."""
    query = select(FileRow.subject, FileRow.id, FileRow.blob_id, FileRow.ended_at, FileRow.sums).join(
        VersionRow
    )
    whose = FileRow.subject == subject if subject else FileRow.subject.is_not(None)
    query = query.where(VersionRow.name == model, whose, FileRow.sums.is_not(None)).order_by(FileRow.id)
    for row in session.execute(query).all():
        sums = Sums.parse(row.sums)
        if sums.labelled or sums.judged:
            yield _Labelled(row.subject, row.id, row.blob_id, row.ended_at)
