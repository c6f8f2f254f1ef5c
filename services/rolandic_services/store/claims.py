"""How workers share out files: by leases in SQL, a few files at a time, from each batch in turn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import accumulate, takewhile
from math import ceil

from sqlalchemy import ColumnElement, exists, select, update
from sqlalchemy.orm import Session, selectinload

from rolandic.options import ScoringOptions
from rolandic.results import Result
from rolandic_services.store.batches import count_ended
from rolandic_services.store.score_totals import Scored, Sums, add_to_days
from rolandic_services.store.served_versions import mark_needed
from rolandic_services.store.tables import LONG_AGO, BatchRow, BlobRow, FileRow, VersionRow, new_id, now

CLAIM_FILES = 16
CLAIM_BYTES = 64 << 20
_PAUSE = timedelta(seconds=1)


@dataclass(frozen=True)
class ClaimedFile:
    id: int
    name: str
    subject: str | None
    key: str
    member: str | None
    attempts: int  # with this one
    version: VersionRow  # the batch's, or the subject's own


@dataclass(frozen=True)
class Claim:
    lease: str
    batch_id: str
    request_id: str | None
    options: ScoringOptions
    version: VersionRow  # the batch's
    files: list[ClaimedFile]


@dataclass(frozen=True)
class Outage:
    suspect: int | None = None  # a file that may have caused it, and so uses up an attempt


def claim_files(session: Session, seconds: float) -> Claim | None:
    """Lease files of the batch that has waited longest for its turn. None if there is no work."""
    turn = select(BatchRow).where(*_has_work()).order_by(BatchRow.served_at, BatchRow.id).limit(1)
    while batch := session.scalar(turn.with_for_update()):
        # Another worker may have taken the last files while this one waited for the lock.
        if rows := _next_files(session, batch.id):
            break
    else:
        return None
    lease, batch.served_at = new_id(), now()
    for file, _ in rows:
        file.lease, file.leased_until = lease, now() + timedelta(seconds=seconds)
        file.attempts += 1
    mark_needed(session, batch.version_id)
    files = [
        ClaimedFile(f.id, f.name, f.subject, blob.key, f.member, f.attempts, f.version) for f, blob in rows
    ]
    options = ScoringOptions.model_validate_json(batch.options)
    return Claim(lease, batch.id, batch.request_id, options, batch.version, files)


def extend_claim(session: Session, claim: Claim, seconds: float) -> None:
    session.get(BatchRow, claim.batch_id, with_for_update=True)
    session.execute(
        update(FileRow).where(*_leased(claim)).values(leased_until=now() + timedelta(seconds=seconds))
    )
    mark_needed(session, claim.version.id)


def settle_claim(
    session: Session, claim: Claim, results: Mapping[int, Result], outage: Outage | None = None
) -> None:
    """Store results by file id, where the lease still holds. The other files go back, at no cost in attempts."""
    if (batch := session.get(BatchRow, claim.batch_id, with_for_update=True)) is None:
        return
    ended, statuses, scored = now(), [], []
    classes = {file.id: file.version.classes for file in claim.files}
    for file in session.scalars(select(FileRow).where(*_leased(claim))).all():
        file.lease, file.leased_until = None, LONG_AGO
        if (result := results.get(file.id)) is None:
            file.attempts -= not (outage and outage.suspect == file.id)
            continue
        file.status, file.ended_at, file.result = result.status, ended, result.model_dump_json()
        file.error_code = result.error.code if result.error else None
        statuses.append(result.status)
        if result.status == "succeeded":
            sums = Sums.of(result, classes[file.id])
            file.sums, own = sums.text(), file.version_id != batch.version_id
            scored.append(Scored(file.subject or "", file.version_id, ended.date(), sums, own))
    if outage:
        batch.paused_until = ended + _PAUSE
    count_ended(batch, statuses)
    add_to_days(session, scored)


def claims_waiting(session: Session) -> int:
    """About how many claims could be made now."""
    pending = session.scalars(select(BatchRow.pending).where(*_has_work()))
    return sum(ceil(files / CLAIM_FILES) for files in pending)


def _next_files(session: Session, batch_id: str) -> Sequence[tuple[FileRow, BlobRow]]:
    query = select(FileRow, BlobRow).join(BlobRow).where(FileRow.batch_id == batch_id, *_free())
    query = query.options(selectinload(FileRow.version)).order_by(FileRow.position).limit(CLAIM_FILES)
    rows = [(file, blob) for file, blob in session.execute(query)]
    # A file whose worker died goes alone from then on, so that a file that kills workers takes no other along.
    if not rows or rows[0][0].attempts:
        return rows[:1]
    fresh = [row for row in rows if not row[0].attempts]
    fitting = takewhile(lambda size: size <= CLAIM_BYTES, accumulate(blob.size for _, blob in fresh))
    return fresh[: max(1, len(list(fitting)))]


def _free() -> tuple[ColumnElement[bool], ...]:
    return FileRow.status == "pending", FileRow.leased_until <= now()


def _has_work() -> tuple[ColumnElement[bool], ...]:
    free = exists().where(FileRow.batch_id == BatchRow.id, *_free())
    return BatchRow.ended_at.is_(None), BatchRow.paused_until <= now(), free


def _leased(claim: Claim) -> tuple[ColumnElement[bool], ...]:
    return FileRow.id.in_([file.id for file in claim.files]), FileRow.lease == claim.lease
