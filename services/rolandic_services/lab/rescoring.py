"""Scoring a batch's stored files again, with other options or another model, and no new upload."""

from math import ceil

from pydantic import Field
from sqlalchemy import select

from rolandic.errors import RolandicError
from rolandic.options import ScoringOptions
from rolandic.resources import Batch
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.erasure import delete_batch
from rolandic_services.lab.submission import Entry, Submission, check_backlog, insert_batch
from rolandic_services.lab.versions import hold_model
from rolandic_services.store.batches import find_batch, lock_own_batch
from rolandic_services.store.claims import CLAIM_FILES
from rolandic_services.store.keys import Key
from rolandic_services.store.names import Body, ModelName, SubjectName
from rolandic_services.store.tables import BatchRow, FileRow


class Rescoring(Body):
    model: ModelName = Field(description="Its live version scores the new batch.")
    own_models: bool = Field(False, description="Use a subject's calibrated version, where there is one.")
    options: ScoringOptions = ScoringOptions()
    subjects: dict[int, SubjectName] = Field(
        {}, description="By a file's position, from 1. The other files keep their subjects."
    )
    failed_only: bool = Field(False, description="Take only the files that failed.")
    replace: bool = Field(False, description="Delete the earlier batch, so that no trial counts twice.")


def rescore(
    backend: Backend, key: Key, batch_id: str, asked: Rescoring, *, request_id: str | None = None
) -> Batch:
    """A new batch, which shares the stored files of the earlier one."""
    if asked.replace and asked.failed_only:
        message = "Replacing the batch would delete the files that did not fail. Take all files, or keep it."
        raise RolandicError("invalid_request", message)
    check_backlog(backend, key)
    columns = FileRow.position, FileRow.name, FileRow.subject, FileRow.blob_id, FileRow.member
    query = select(*columns).where(FileRow.batch_id == batch_id, FileRow.blob_id.is_not(None))
    query = query.where(FileRow.status == "failed") if asked.failed_only else query
    submission = Submission(model=asked.model, own_models=asked.own_models, options=asked.options)
    with backend.database.write() as session:
        hold_model(session, asked.model)  # models are locked before batches
        # The lock keeps a deletion or an erasure from taking the stored files before the new rows name them.
        if asked.replace:
            lock_own_batch(session, key, batch_id)
        else:
            find_batch(session, batch_id, lock=True)
        entries = [
            Entry(name, member=member, blob_id=blob_id, subject=asked.subjects.get(position, subject))
            for position, name, subject, blob_id, member in session.execute(query.order_by(FileRow.position))
        ]
        if not entries:
            raise RolandicError("no_files", "The batch has no such stored file. Upload the recordings again.")
        row = BatchRow(key_id=key.id, fingerprint="", request_id=request_id)
        batch = insert_batch(session, row, submission, entries, {})
    backend.broker.wake_scoring(ceil(batch.counts.pending / CLAIM_FILES))
    if asked.replace:
        delete_batch(backend, key, batch_id)
    return batch
