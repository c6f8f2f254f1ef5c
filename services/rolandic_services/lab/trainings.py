"""Trainings and calibrations, as their users see them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session, undefer

from rolandic.errors import RolandicError
from rolandic.resources import Log, Page, Training
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.datasets import find_dataset
from rolandic_services.lab.overrides import check_overrides
from rolandic_services.lab.versions import manifest_of
from rolandic_services.store.audit import record
from rolandic_services.store.keys import Key
from rolandic_services.store.names import LABEL, Body, ModelName, SubjectName
from rolandic_services.store.paging import Window, page_at_once
from rolandic_services.store.tables import BlobRow, LogRow, TrainingRow, VersionRow, now

Kind = Literal["training", "calibration"]


class TrainingRequest(Body):
    model: ModelName = Field(description="Each bundle becomes a new version under this name.")
    dataset_id: str = Field(pattern=LABEL)
    overrides: dict[str, Any] = Field(
        {}, description="Dotted keys of params.yaml.", examples=[{"run": ["tangent"], "task": "left-right"}]
    )


class CalibrationRequest(Body):
    model: ModelName = Field(description="Its live version is the one calibrated.")
    subject: SubjectName = Field(description="Their scored recordings are calibrated on.")


def start_training(backend: Backend, key: Key, request: TrainingRequest) -> Training:
    check_overrides(request.overrides)
    with backend.database.write() as session:
        find_dataset(session, request.dataset_id, lock=True)
        row = TrainingRow(**request.model_dump())
        queue_jobs(session, key, [row])
        training = get_training(session, row.id)
    backend.broker.wake_training(1)
    return training


def find_training(session: Session, training_id: str, *, lock: bool = False) -> TrainingRow:
    if (row := session.get(TrainingRow, training_id, with_for_update=lock)) is None:
        raise RolandicError(
            "not_found", f"No training has the id {training_id}. See `rolandic trainings list`."
        )
    return row


def get_training(session: Session, training_id: str) -> Training:
    return _view_trainings(session, [find_training(session, training_id)])[0]


def list_trainings(session: Session, window: Window, kind: Kind | None = None) -> Page[Training]:
    query = select(TrainingRow)
    if kind:
        query = query.where(
            TrainingRow.subject.is_(None) if kind == "training" else TrainingRow.subject.is_not(None)
        )
    return page_at_once(session, query, TrainingRow.id, window, _view_trainings)


def cancel_training(session: Session, key: Key, training_id: str) -> Training:
    """Its worker finds the lease gone within seconds, and stops."""
    row = find_training(session, training_id, lock=True)
    if row.ended_at is None:
        row.status, row.ended_at, row.lease = "canceled", now(), None
        record(session, key, "training.cancel", training_id)
    return get_training(session, training_id)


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


def queue_jobs(session: Session, key: Key, rows: Sequence[TrainingRow]) -> None:
    session.add_all(rows)
    session.flush()
    for row in rows:
        record(session, key, "training.start", row.id, model=row.model)


def _view_trainings(session: Session, rows: Sequence[TrainingRow]) -> list[Training]:
    query = select(VersionRow).where(VersionRow.training_id.in_([row.id for row in rows]))
    added = defaultdict(list)
    for version in session.scalars(query.options(undefer(VersionRow.manifest)).order_by(VersionRow.number)):
        added[version.training_id].append(version)

    def view(row: TrainingRow) -> Training:
        made = added[row.id]
        derived = {
            "kind": "calibration" if row.subject else "training",
            "versions": [version.number for version in made if not version.deleted_at],
            "calibration": manifest_of(made[0]).card.calibration if row.subject and made else None,
        }
        stored = {name: getattr(row, name) for name in Training.model_fields.keys() - derived.keys()}
        return Training.model_validate(stored | derived)

    return list(map(view, rows))
