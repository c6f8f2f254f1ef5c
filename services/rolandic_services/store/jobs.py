"""Trainings and calibrations, as their workers see them: each is held by one lease at a time."""

from collections.abc import Collection
from datetime import timedelta

from sqlalchemy import ColumnElement, false, func, or_, select
from sqlalchemy.orm import Session

from rolandic.errors import RolandicError
from rolandic_services.store.tables import LONG_AGO, TrainingRow, new_id, now

_OF_KIND = {"training": TrainingRow.subject.is_(None), "calibration": TrainingRow.subject.is_not(None)}
KINDS = frozenset(_OF_KIND)


class LeaseLostError(Exception):
    """The job was canceled or deleted, or another worker has taken it over."""


def kind_of(row: TrainingRow) -> str:
    return "calibration" if row.subject else "training"


def claim_job(session: Session, seconds: float, kinds: Collection[str] = KINDS) -> TrainingRow | None:
    """The oldest job of these kinds that is queued, or whose worker has died."""
    wanted = or_(false(), *(_OF_KIND[kind] for kind in kinds))
    query = select(TrainingRow).where(wanted, *_free()).order_by(TrainingRow.id)
    if row := session.scalar(query.limit(1).with_for_update(skip_locked=True)):
        row.status, row.lease, row.leased_until = "running", new_id(), now() + timedelta(seconds=seconds)
        row.attempts += 1
    return row


def hold_job(session: Session, claimed: TrainingRow, seconds: float) -> TrainingRow:
    """Lock the job's row and extend its lease."""
    row = session.scalar(select(TrainingRow).filter_by(id=claimed.id, lease=claimed.lease).with_for_update())
    if row is None:
        raise LeaseLostError
    row.leased_until = now() + timedelta(seconds=seconds)
    return row


def hand_over_job(row: TrainingRow) -> None:
    """For the next worker to take at once, at no cost in attempts."""
    row.status, row.lease, row.leased_until = "queued", None, LONG_AGO
    row.attempts -= 1


def end_job(row: TrainingRow, error: RolandicError | None = None) -> None:
    row.status, row.ended_at, row.lease = "failed" if error else "succeeded", now(), None
    row.error = {"code": error.code, "message": error.message} if error else None


def jobs_waiting(session: Session) -> int:
    return session.scalar(select(func.count()).where(*_free())) or 0


def _free() -> tuple[ColumnElement[bool], ...]:
    return TrainingRow.status.in_(["queued", "running"]), TrainingRow.leased_until <= now()
