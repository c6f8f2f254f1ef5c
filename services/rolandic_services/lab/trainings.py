"""Trainings and calibrations, as their users see them."""

from collections.abc import Sequence
from typing import Any

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session, defer

from rolandic.errors import RolandicError
from rolandic.options import ScoringOptions
from rolandic.resources import Log, Page, Training
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.datasets import find_dataset
from rolandic_services.lab.overrides import check_overrides
from rolandic_services.lab.versions import find_model, live_version
from rolandic_services.store.audit import record
from rolandic_services.store.keys import Key
from rolandic_services.store.names import LABEL, MODEL_NAME, SUBJECT, Body
from rolandic_services.store.paging import Window, page
from rolandic_services.store.score_totals import Sums
from rolandic_services.store.tables import BatchRow, BlobRow, FileRow, LogRow, TrainingRow, VersionRow, now

CALIBRATION_FILES = 50


class TrainingRequest(Body):
    model: str = Field(pattern=MODEL_NAME, description="Each bundle becomes a new version under this name.")
    dataset_id: str = Field(pattern=LABEL)
    overrides: dict[str, Any] = Field(
        {}, description="Dotted keys of params.yaml.", examples=[{"run": ["tangent"], "task": "left-right"}]
    )


class CalibrationRequest(Body):
    model: str = Field(pattern=MODEL_NAME, description="Its live version is the one calibrated.")
    subject: str = Field(pattern=SUBJECT, description="Their scored recordings are calibrated on.")


def start_training(backend: Backend, key: Key, request: TrainingRequest) -> Training:
    check_overrides(request.overrides)
    with backend.database.write() as session:
        find_dataset(session, request.dataset_id, lock=True)
        training = _queue(session, key, TrainingRow(**request.model_dump()))
    backend.broker.wake_training(1)
    return training


def start_calibration(backend: Backend, key: Key, request: CalibrationRequest) -> Training:
    """If the same calibration is queued or running, that is the answer."""
    with backend.database.write() as session:
        find_model(session, request.model, lock=True)  # so that two requests at once queue one job
        base = live_version(session, request.model)
        job = request.model_dump() | {"base_version": base.number}
        if same := session.scalar(select(TrainingRow).filter_by(**job, ended_at=None).limit(1)):
            return _view(session, same)
        calibration_files(session, request.subject, base)
        training = _queue(session, key, TrainingRow(**job))
    backend.broker.wake_training(1)
    return training


def calibration_files(
    session: Session, subject: str, base: VersionRow
) -> tuple[Sequence[FileRow], ScoringOptions]:
    """The subject's latest distinct recordings that this model has scored, and whose cues have classes.

    Also the newest one's options. Files that came with other maps are left out: these would relabel them.
    """
    query = select(FileRow).join(VersionRow).where(FileRow.subject == subject, VersionRow.name == base.name)
    query = query.where(FileRow.sums.is_not(None)).options(defer(FileRow.result)).order_by(FileRow.id)
    labelled = [
        row for row in session.scalars(query) if Sums.model_validate_json(row.sums or "").tally()["judged"]
    ]
    if not labelled:
        message = (
            f"{base.name} has scored no recording of {subject} whose cues have classes. Submit some first."
        )
        raise RolandicError("no_recordings", message)
    options = {
        batch_id: ScoringOptions.model_validate_json(session.get_one(BatchRow, batch_id).options)
        for batch_id in {row.batch_id for row in labelled}
    }
    maps = {batch_id: (given.event_map, given.channel_map) for batch_id, given in options.items()}
    newest = labelled[-1].batch_id
    alike = {row.blob_id: row for row in labelled if maps[row.batch_id] == maps[newest]}
    return list(alike.values())[-CALIBRATION_FILES:], options[newest]


def find_training(session: Session, training_id: str, *, lock: bool = False) -> TrainingRow:
    if (row := session.get(TrainingRow, training_id, with_for_update=lock)) is None:
        raise RolandicError(
            "not_found", f"No training has the id {training_id}. See `rolandic trainings list`."
        )
    return row


def get_training(session: Session, training_id: str) -> Training:
    return _view(session, find_training(session, training_id))


def list_trainings(session: Session, window: Window) -> Page[Training]:
    return page(session, select(TrainingRow), TrainingRow.id, window, lambda row: _view(session, row))


def cancel_training(session: Session, key: Key, training_id: str) -> Training:
    """Its worker finds the lease gone within seconds, and stops."""
    row = find_training(session, training_id, lock=True)
    if row.ended_at is None:
        row.status, row.ended_at, row.lease = "canceled", now(), None
        record(session, key, "training.cancel", training_id)
    return _view(session, row)


def read_log(session: Session, training_id: str, window: Window) -> Log:
    find_training(session, training_id)
    query = select(LogRow).where(LogRow.training_id == training_id, LogRow.id > window.number())
    rows = session.scalars(query.order_by(LogRow.id).limit(window.limit)).all()
    return Log(text="".join(row.text for row in rows), cursor=str(rows[-1].id if rows else window.number()))


def log_tail(session: Session, training_id: str, characters: int = 20_000) -> str:
    query = select(LogRow.text).where(LogRow.training_id == training_id).order_by(LogRow.id.desc())
    return "".join(reversed(session.scalars(query.limit(100)).all()))[-characters:]


def learning_curves(session: Session, training_id: str) -> dict[str, list[dict[str, Any]]]:
    """By model, the rows of its curves.csv so far."""
    return find_training(session, training_id).curves


def read_report(backend: Backend, training_id: str) -> bytes:
    with backend.database.read() as session:
        report_id = find_training(session, training_id).report_id
        if report_id is None:
            raise RolandicError("not_found", "There is no report. Only a training that succeeded has one.")
        key = session.get_one(BlobRow, report_id).key
    with backend.objects.fetch(key) as path:
        return path.read_bytes()


def _queue(session: Session, key: Key, row: TrainingRow) -> Training:
    session.add(row)
    session.flush()
    record(session, key, "training.start", row.id, model=row.model)
    return _view(session, row)


def _view(session: Session, row: TrainingRow) -> Training:
    added = select(VersionRow.number).filter_by(training_id=row.id).order_by(VersionRow.number)
    derived = {"kind": "calibration" if row.subject else "training", "versions": session.scalars(added).all()}
    stored = {name: getattr(row, name) for name in Training.model_fields.keys() - derived.keys()}
    return Training.model_validate(stored | derived)
