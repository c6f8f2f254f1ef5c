"""Content-addressed files, shared by the rows that name them, whose deletion cannot race with an upload.

An upload holds a blob's row before it writes the object, and lets go in the transaction that refers to it.
A row that nothing holds or refers to is doomed, for good, and only then is its object removed. The same
content uploaded after that gets a new row, and so a new key, which the removal cannot touch.
"""

import logging
from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Protocol, TypeVar

from sqlalchemy import ColumnElement, delete, exists, or_, select, text, update
from sqlalchemy.orm import Session

from rolandic_services.logs import cause_of
from rolandic_services.store.database import DATABASE_DOWN, Database, upsert
from rolandic_services.store.objects import ABANDONED_SECONDS, ObjectStore, StorageDownError, Upload
from rolandic_services.store.tables import BlobRow, DatasetRow, FileRow, TrainingRow, VersionRow, now

log = logging.getLogger(__name__)
Item = TypeVar("Item")
_REFERENCES = (FileRow.blob_id, VersionRow.blob_id, DatasetRow.blob_id, TrainingRow.report_id)
_AT_ONCE = 1000  # SQL limits the parameters of a statement


class Stores(Protocol):
    """The rows, and the objects that they point to."""

    database: Database

    @property
    def objects(self) -> ObjectStore: ...


@contextmanager
def storing(stores: Stores, uploads: Iterable[Upload]) -> Iterator[tuple[Session, dict[str, int]]]:
    """Store files, then give a transaction in which to refer to them, and their blob ids by digest.

    If the block fails, files that nothing else refers to are removed again.
    """
    distinct = {upload.digest: upload for upload in uploads}
    with stores.database.write() as session:
        held = _hold(session, distinct.values())
    ids = [blob.id for blob in held]
    committing = False
    try:
        missing = [blob for blob in held if not (blob.stored and stores.objects.exists(blob.key))]
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda blob: stores.objects.put(blob.key, distinct[blob.digest].path), missing))
        with stores.database.write() as session:
            yield session, {blob.digest: blob.id for blob in held}
            _let_go(session, ids, stored=True)
            committing = True
    except BaseException:
        # A commit that raises may have happened. What is left held expires, and the sweeper removes it.
        if not committing:
            with suppress(*DATABASE_DOWN):
                with stores.database.write() as session:
                    _let_go(session, ids, stored=False)
                    doom_unused(session, ids)
                remove_doomed(stores)
        raise


def doom_unused(session: Session, ids: Iterable[int | None]) -> None:
    """Call this in the transaction that drops references, and `remove_doomed` after it."""
    unheld = or_(BlobRow.holds <= 0, BlobRow.held_at < now() - timedelta(seconds=ABANDONED_SECONDS))
    unused = [~exists().where(column == BlobRow.id) for column in _REFERENCES]
    # Lock first: only a statement that starts after the lock is sure to see the last upload's references.
    for group in _locked(session, {blob_id for blob_id in ids if blob_id is not None}):
        _update(session, BlobRow.id.in_(group), unheld, *unused, doomed=True)


def doom_abandoned(session: Session) -> None:
    """Blobs whose uploader died."""
    stale = BlobRow.holds > 0, BlobRow.held_at < now() - timedelta(seconds=ABANDONED_SECONDS)
    ids = session.scalars(select(BlobRow.id).where(*stale).limit(_AT_ONCE)).all()
    doom_unused(session, ids)
    _update(session, BlobRow.id.in_(ids), *stale, holds=0)


def remove_doomed(stores: Stores) -> None:
    """If the object store is down, the rows stay doomed, and the sweeper tries again."""
    while True:
        with stores.database.read() as session:
            doomed = session.scalars(select(BlobRow).filter_by(doomed=True).limit(_AT_ONCE)).all()
        if not doomed:
            return
        try:
            with ThreadPoolExecutor(8) as pool:
                list(pool.map(stores.objects.remove, [blob.key for blob in doomed]))
        except StorageDownError as error:
            log.warning("Stored files will be removed later. %s", cause_of(error))
            return
        with stores.database.write() as session:
            for group in _locked(session, [blob.id for blob in doomed]):
                session.execute(delete(BlobRow).where(BlobRow.id.in_(group)))


def _hold(session: Session, uploads: Collection[Upload]) -> list[BlobRow]:
    statement = upsert(session, BlobRow).on_conflict_do_update(
        index_elements=[BlobRow.digest],
        index_where=text("NOT doomed"),
        set_={"holds": BlobRow.holds + 1, "held_at": now()},
    )
    ordered = sorted(uploads, key=lambda upload: upload.digest)
    rows = [{"digest": upload.digest, "size": upload.size, "holds": 1} for upload in ordered]
    return list(session.scalars(statement.returning(BlobRow), rows)) if rows else []


def _let_go(session: Session, ids: Collection[int], *, stored: bool) -> None:
    for group in _locked(session, ids):
        _update(session, BlobRow.id.in_(group), holds=BlobRow.holds - 1, stored=stored or BlobRow.stored)


def _locked(session: Session, ids: Collection[int]) -> Iterator[Sequence[int]]:
    """Lock rows in order of digest, as `_hold` does, and give their ids a group at a time."""
    found = [
        row
        for group in _groups(list(ids))
        for row in session.execute(select(BlobRow.digest, BlobRow.id).where(BlobRow.id.in_(group)))
    ]
    for group in _groups([blob_id for _, blob_id in sorted(found)]):
        query = select(BlobRow.id).where(BlobRow.id.in_(group)).order_by(BlobRow.digest, BlobRow.id)
        yield session.scalars(query.with_for_update(key_share=True)).all()


def _groups(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    return (items[start : start + _AT_ONCE] for start in range(0, len(items), _AT_ONCE))


def _update(session: Session, *where: ColumnElement[bool], **values: object) -> None:
    session.execute(
        update(BlobRow).where(*where).values(**values).execution_options(synchronize_session=False)
    )
