"""Deleting batches and subjects: their rows, their share of the running sums, and their stored files."""

from collections.abc import Mapping
from datetime import timedelta

from sqlalchemy import ColumnElement, delete, select
from sqlalchemy.orm import Session

from rolandic.errors import RolandicError
from rolandic.resources import Erasure
from rolandic_services.lab.backend import Backend
from rolandic_services.store.audit import record
from rolandic_services.store.batches import count_ended, lock_own_batch
from rolandic_services.store.blobs import doom_unused, remove_doomed
from rolandic_services.store.keys import Key
from rolandic_services.store.score_totals import Scored, Sums, add_to_days
from rolandic_services.store.tables import (
    BatchRow,
    DatasetRow,
    FileRow,
    LogRow,
    ModelRow,
    TrainingRow,
    VersionRow,
    now,
)


def delete_batch(backend: Backend, key: Key, batch_id: str) -> None:
    with backend.database.write() as session:
        _delete_batch(session, lock_own_batch(session, key, batch_id))
        record(session, key, "batch.delete", batch_id)
    remove_doomed(backend)


def expire_batch(session: Session, days: float) -> bool:
    """Delete one batch that ended more than `days` ago. False if there is none."""
    old = select(BatchRow).where(BatchRow.ended_at < now() - timedelta(days=days)).limit(1)
    if batch := session.scalar(old.with_for_update(skip_locked=True)):
        _delete_batch(session, batch)
    return batch is not None


def delete_subject(backend: Backend, key: Key, subject: str) -> Erasure:
    """Also deletes the subject's calibrations, and the versions that they made unless those were promoted."""
    with backend.database.write() as session:
        _delete_calibrations(session, subject)
        # So that no batch is choosing one of the subject's versions meanwhile.
        models = ModelRow.name.in_(select(VersionRow.name).filter_by(subject=subject))
        session.execute(select(ModelRow.name).where(models).order_by(ModelRow.name).with_for_update())
        theirs = select(FileRow.batch_id).where(FileRow.subject == subject)
        locking = select(BatchRow).where(BatchRow.id.in_(theirs)).order_by(BatchRow.id).with_for_update()
        batches = {batch.id: batch for batch in session.scalars(locking)}
        versions = session.scalars(select(VersionRow).where(VersionRow.subject == subject)).all()
        datasets = [row.id for row in session.scalars(select(DatasetRow)) if subject in row.subjects]
        if not (batches or versions or datasets):
            raise RolandicError("not_found", f"Nothing is stored for {subject}. Check the spelling.")
        # A batch that was committed after the locks were taken stays whole, or its count would never end.
        files = _delete_files(session, batches, FileRow.subject == subject)
        for batch_id, status, _ in files:
            batch = batches[batch_id]
            setattr(batch, status, getattr(batch, status) - 1)
            count_ended(batch, [])
        removed = [version for version in versions if not version.promoted]
        for version in removed:
            session.delete(version)
        session.flush()
        doom_unused(session, [*(blob_id for *_, blob_id in files), *(version.blob_id for version in removed)])
        record(session, key, "subject.delete", subject, files=len(files))
    remove_doomed(backend)
    return Erasure(
        files=len(files),
        versions=[row.model for row in removed if not row.deleted_at],
        kept_versions=[row.model for row in versions if row.promoted],
        kept_datasets=datasets,
    )


def _delete_batch(session: Session, batch: BatchRow) -> None:
    files = _delete_files(session, {batch.id: batch})
    session.delete(batch)
    doom_unused(session, [blob_id for *_, blob_id in files])


def _delete_files(
    session: Session, batches: Mapping[str, BatchRow], *which: ColumnElement[bool]
) -> list[tuple[str, str, int | None]]:
    """Gives each file's batch, status and blob."""
    columns = FileRow.batch_id, FileRow.status, FileRow.blob_id
    scores = FileRow.subject, FileRow.version_id, FileRow.ended_at, FileRow.sums
    rows = session.execute(
        delete(FileRow).where(FileRow.batch_id.in_(batches), *which).returning(*columns, *scores)
    ).all()
    scored = [
        Scored(
            row.subject or "",
            row.version_id,
            row.ended_at.date(),
            Sums.parse(row.sums),
            by_own_version=row.version_id != batches[row.batch_id].version_id,
        )
        for row in rows
        if row.sums
    ]
    add_to_days(session, scored, sign=-1)
    return [(row.batch_id, row.status, row.blob_id) for row in rows]


def _delete_calibrations(session: Session, subject: str) -> None:
    ids = session.scalars(
        select(TrainingRow.id).where(TrainingRow.subject == subject).with_for_update()
    ).all()
    session.execute(delete(LogRow).where(LogRow.training_id.in_(ids)))
    session.execute(delete(TrainingRow).where(TrainingRow.id.in_(ids)))
