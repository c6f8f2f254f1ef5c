"""Batches, once they are submitted."""

from collections import Counter
from collections.abc import Iterable
from typing import Literal

from sqlalchemy import func, select, update
from sqlalchemy.orm import Session, selectinload

from rolandic.errors import RolandicError
from rolandic.options import ScoringOptions
from rolandic.resources import Batch, Counts, Page
from rolandic_services.store.keys import Key
from rolandic_services.store.paging import Window, page
from rolandic_services.store.tables import LONG_AGO, BatchRow, FileRow, now


def find_batch(session: Session, batch_id: str, *, lock: bool = False) -> BatchRow:
    if (row := session.get(BatchRow, batch_id, with_for_update=lock)) is None:
        raise RolandicError("not_found", f"No batch has the id {batch_id}. It may have been deleted.")
    return row


def lock_own_batch(session: Session, key: Key, batch_id: str) -> BatchRow:
    row = find_batch(session, batch_id, lock=True)
    if row.key_id != key.id and not key.may("admin"):
        raise RolandicError("forbidden", "Another key submitted this batch. Use that key, or an admin's.")
    return row


def classes_of_batch(session: Session, batch_id: str) -> list[str]:
    return find_batch(session, batch_id).version.classes


def get_batch(session: Session, batch_id: str) -> Batch:
    return view_batch(find_batch(session, batch_id))


def list_batches(session: Session, window: Window) -> Page[Batch]:
    query = select(BatchRow).options(selectinload(BatchRow.version))
    return page(session, query, BatchRow.id, window, view_batch)


def cancel_batch(session: Session, key: Key, batch_id: str) -> Batch:
    """Files that a worker is scoring are canceled too: it finds its lease gone, and drops their results."""
    batch = lock_own_batch(session, key, batch_id)
    pending = FileRow.batch_id == batch_id, FileRow.status == "pending"
    session.execute(update(FileRow).where(*pending).values(status="canceled", lease=None, ended_at=now()))
    count_ended(batch, ["canceled"] * batch.pending)
    return view_batch(batch)


def count_ended(batch: BatchRow, statuses: Iterable[str]) -> None:
    """Move files out of `pending`, in a batch whose row is locked."""
    for status, count in Counter(statuses).items():
        setattr(batch, status, getattr(batch, status) + count)
        batch.pending -= count
    if not batch.pending:
        batch.ended_at = batch.ended_at or now()


def backlog(session: Session) -> int:
    """Files that wait for a result."""
    return session.scalar(select(func.sum(BatchRow.pending)).where(BatchRow.ended_at.is_(None))) or 0


def view_batch(row: BatchRow) -> Batch:
    status: Literal["queued", "running", "ended"] = "queued" if row.served_at == LONG_AGO else "running"
    return Batch(
        id=row.id,
        status="ended" if row.ended_at else status,
        counts=Counts.model_validate(row),
        model=row.version.model,
        own_models=row.own_models,
        options=ScoringOptions.model_validate_json(row.options).model_dump(mode="json"),
        created_at=row.created_at,
        ended_at=row.ended_at,
    )
