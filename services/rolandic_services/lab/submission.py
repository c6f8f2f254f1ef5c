"""Accepting a batch: all of it in one transaction, or none of it."""

import hashlib
import json
import logging
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import Any

from pydantic import Field
from sqlalchemy import insert, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from rolandic.errors import RolandicError
from rolandic.options import ScoringOptions
from rolandic.recordings import archive
from rolandic.recordings.files import limits
from rolandic.recordings.files.names import subject_of
from rolandic.recordings.pairing import Paired, pack, pair_files
from rolandic.recordings.reader import companions
from rolandic.resources import Batch
from rolandic.results import Result
from rolandic.schema import Schema
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.own_versions import own_versions
from rolandic_services.lab.versions import hold_model, live_version, manifest_of
from rolandic_services.logs import log_context
from rolandic_services.store.batches import backlog, count_ended, view_batch
from rolandic_services.store.blobs import storing
from rolandic_services.store.claims import CLAIM_FILES
from rolandic_services.store.keys import Key
from rolandic_services.store.names import ModelName, SubjectName, plain
from rolandic_services.store.objects import Upload
from rolandic_services.store.tables import BatchRow, FileRow, VersionRow, now

log = logging.getLogger(__name__)


class Submission(Schema):
    model: ModelName = Field(description="Its live version scores the whole batch.")
    subject: SubjectName | None = Field(None, description="Of every file. Else each name gives it.")
    own_models: bool = Field(False, description="Use a subject's calibrated version, where there is one.")
    options: ScoringOptions = ScoringOptions()


@dataclass(frozen=True)
class Entry:
    """One line of the results to be: a recording, or a zip that gave none."""

    name: str
    upload: Upload | None = None
    member: str | None = None
    error: RolandicError | None = None
    subject: str | None = None  # else the name gives it
    blob_id: int | None = None  # in place of `upload`, for a recording that is stored already


def check_backlog(backend: Backend, key: Key, idempotency_key: str | None = None) -> None:
    """Call this before reading an upload. A repeat of an accepted batch adds nothing, and passes."""
    with backend.database.read() as session:
        waiting = backlog(session)
        if waiting >= backend.settings.max_backlog and not _earlier(session, key, idempotency_key):
            raise RolandicError(
                "backlog_full", f"{waiting:,} files are waiting to be scored. Try again later."
            )


def submit_batch(
    backend: Backend,
    key: Key,
    submission: Submission,
    uploads: Sequence[Upload],
    *,
    idempotency_key: str | None = None,
    request_id: str | None = None,
) -> Batch:
    if not uploads:
        raise RolandicError("no_files", "The batch has no files. Send each as a form part named `files`.")
    content = [submission.model_dump(exclude_defaults=True), [(file.name, file.digest) for file in uploads]]
    fingerprint = hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
    with backend.database.read() as session:
        if repeated := _repeated(session, key, idempotency_key, fingerprint):
            return repeated
        live_version(session, submission.model)
    row = BatchRow(
        key_id=key.id, idempotency_key=idempotency_key, fingerprint=fingerprint, request_id=request_id
    )
    try:
        return _accept(backend, row, submission, to_entries(uploads))
    except IntegrityError:
        with backend.database.read() as session:  # its twin may have been sent at the same moment
            if repeated := _repeated(session, key, idempotency_key, fingerprint):
                return repeated
        raise


def submit_entries(
    backend: Backend,
    key: Key,
    submission: Submission,
    entries: Sequence[Entry],
    *,
    request_id: str | None = None,
) -> Batch:
    """For recordings that `to_entries` has already told apart."""
    return _accept(
        backend, BatchRow(key_id=key.id, fingerprint="", request_id=request_id), submission, entries
    )


def _accept(backend: Backend, row: BatchRow, submission: Submission, entries: Sequence[Entry]) -> Batch:
    with storing(backend, [entry.upload for entry in entries if entry.upload]) as (session, blobs):
        batch = insert_batch(session, row, submission, entries, blobs)
    with log_context(batch_id=batch.id):
        log.info("Accepted %d files.", len(entries))
        backend.broker.wake_scoring(ceil(batch.counts.pending / CLAIM_FILES))
    return batch


def insert_batch(
    session: Session,
    batch: BatchRow,
    submission: Submission,
    entries: Sequence[Entry],
    blobs: Mapping[str, int],
) -> Batch:
    """`blobs` has the id of each entry's upload, by digest."""
    hold_model(session, submission.model)
    live = live_version(session, submission.model)
    subjects = [
        (submission.subject or entry.subject or subject_of(entry.name) or "")[:128] for entry in entries
    ]
    own = own_versions(session, live, subjects) if submission.own_models else {}
    batch.version_id, batch.own_models, batch.pending = live.id, submission.own_models, len(entries)
    batch.options = _stored_options(submission.options, [live, *own.values()])
    session.add(batch)
    session.flush()
    rows = [
        {"batch_id": batch.id, "position": position, **_file(entry, subject, own.get(subject, live), blobs)}
        for position, (entry, subject) in enumerate(zip(entries, subjects, strict=True), 1)
    ]
    session.execute(insert(FileRow).execution_options(render_nulls=True), rows)
    count_ended(batch, ["failed" for entry in entries if entry.error])
    return view_batch(batch)


def _stored_options(options: ScoringOptions, versions: Iterable[VersionRow]) -> str:
    """During an upgrade, a worker of release 0.1.0 leaves alone any batch that has an option it does not know.

    So defaults are left out, but one such option is spelt out where that worker could not read a version.
    """
    given = options.model_dump(mode="json", exclude_defaults=True)
    if any(manifest_of(version).format_version > 1 for version in versions):
        given["causal"] = options.causal
    return json.dumps(given)


def _file(entry: Entry, subject: str, version: VersionRow, blobs: Mapping[str, int]) -> dict[str, Any]:
    row = {
        "name": entry.name,
        "subject": subject or None,
        "version_id": version.id,
        "blob_id": blobs[entry.upload.digest] if entry.upload else entry.blob_id,
        "member": entry.member,
        "status": "pending",
    }
    if entry.error is None:
        return row
    result = Result.failed(entry.name, subject or None, version.model, entry.error).model_dump_json()
    return row | {"status": "failed", "ended_at": now(), "error_code": entry.error.code, "result": result}


def to_entries(uploads: Sequence[Upload]) -> list[Entry]:
    """One for each recording: out of its zip, and together with its companion files."""
    entries: list[Entry] = []
    for paired in (
        pair_files([(one.name, one.path) for one in uploads], uploads[0].path.parent) if uploads else []
    ):
        for entry in _entries_of(paired, uploads[paired.index]):
            entries.append(entry)
            if len(entries) > limits.MAX_BATCH_FILES:
                message = f"A batch holds at most {limits.MAX_BATCH_FILES:,} recordings. Split it."
                raise RolandicError("too_large", message)
    return entries


def _entries_of(paired: Paired, upload: Upload) -> Iterable[Entry]:
    if paired.error:
        return [Entry(upload.name, error=paired.error)]
    if paired.member:
        return [Entry(upload.name, Upload.of(paired.path, upload.name), member=paired.member)]
    return _unzipped(upload) if archive.is_archive(upload.path) else [Entry(upload.name, upload)]


def _unzipped(upload: Upload) -> Iterator[Entry]:
    """Each recording is stored by itself, so that deleting a subject leaves no copy in a shared zip."""
    try:
        members = archive.list_recordings(upload.path)
    except RolandicError as error:
        yield Entry(upload.name, error=RolandicError(error.code, f"{upload.name}: {error.message}"))
        return
    for member in members:
        try:
            yield _split_off(upload, member)
        except RolandicError as error:
            yield Entry(plain(member), error=error)


def _split_off(upload: Upload, member: str) -> Entry:
    name, target = plain(member), Path(tempfile.mkdtemp(dir=upload.path.parent), "recording")
    with archive.open_member(upload.path, member) as path:
        if companions(path):
            return Entry(name, Upload.of(pack(path, target), name), member=path.name)
        shutil.move(path, target)
        return Entry(name, Upload.of(target, name))


def _earlier(session: Session, key: Key, idempotency_key: str | None) -> BatchRow | None:
    if idempotency_key is None:
        return None
    return session.scalar(select(BatchRow).filter_by(key_id=key.id, idempotency_key=idempotency_key))


def _repeated(session: Session, key: Key, idempotency_key: str | None, fingerprint: str) -> Batch | None:
    if (row := _earlier(session, key, idempotency_key)) is None:
        return None
    if row.fingerprint != fingerprint:
        message = f"This Idempotency-Key made batch {row.id}, from other files or options. Use a new one."
        raise RolandicError("conflict", message)
    return view_batch(row)
