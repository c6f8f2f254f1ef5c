"""Figures about the whole installation, for its metrics."""

from datetime import date, datetime

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from rolandic_services.store.score_totals import Sums
from rolandic_services.store.tables import BatchRow, FileRow, TrainingRow, VersionDayRow, VersionRow


def open_jobs(session: Session) -> int:
    return session.scalar(select(func.count()).where(TrainingRow.status.in_(["queued", "running"]))) or 0


def oldest_open_batch(session: Session) -> datetime | None:
    return session.scalar(select(func.min(BatchRow.created_at)).where(BatchRow.ended_at.is_(None)))


def oldest_queued_job(session: Session) -> datetime | None:
    return session.scalar(select(func.min(TrainingRow.created_at)).where(TrainingRow.status == "queued"))


def files_ended(session: Session, status: str, since: datetime) -> int:
    return session.scalar(select(func.count()).where(FileRow.status == status, FileRow.ended_at > since)) or 0


def failures_by_code(session: Session, since: datetime) -> dict[str, int]:
    query = select(FileRow.error_code, func.count()).group_by(FileRow.error_code)
    rows = session.execute(query.where(FileRow.status == "failed", FileRow.ended_at > since))
    return {code or "": count for code, count in rows}


def latest_waits(session: Session, since: datetime, limit: int) -> list[float]:
    """Seconds from a batch's acceptance to a file's result."""
    query = select(FileRow.ended_at, BatchRow.created_at).join(BatchRow)
    query = query.where(FileRow.status == "succeeded", FileRow.ended_at > since)
    rows = session.execute(query.order_by(FileRow.ended_at.desc()).limit(limit))
    return [(end - start).total_seconds() for end, start in rows if end]


def version_sums(session: Session, after: date, until: date) -> dict[tuple[str, int], Sums]:
    """By model and version, over these days. `trials` are those that were held out."""
    names = "files", "trials", "confidence", "amplitude_uv", "repaired"
    query = select(VersionRow.name, VersionRow.number, *(func.sum(getattr(VersionDayRow, n)) for n in names))
    query = query.join(VersionDayRow, VersionDayRow.version_id == VersionRow.id)
    query = query.where(VersionDayRow.day > after, VersionDayRow.day <= until)
    rows = session.execute(query.group_by(VersionRow.name, VersionRow.number))
    return {
        (name, number): Sums(int(files), int(trials), confidence, amplitude, int(repaired))
        for name, number, files, trials, confidence, amplitude, repaired in rows
    }
