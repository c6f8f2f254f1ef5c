"""Which versions TorchServe should hold."""

from datetime import timedelta

from sqlalchemy import and_, select, text, update
from sqlalchemy.orm import Session

from rolandic_services.store.tables import BlobRow, ModelRow, VersionRow, now


def mark_needed(session: Session, version_id: int) -> None:
    """Ask every TorchServe replica to load a version, or to keep it."""
    session.execute(update(VersionRow).where(VersionRow.id == version_id).values(needed_at=now()))


def wanted_versions(session: Session, seconds: float) -> tuple[list[VersionRow], list[VersionRow]]:
    """The live versions, and the others that were needed in the last `seconds`, the most recent first."""
    is_live = and_(ModelRow.name == VersionRow.name, ModelRow.live == VersionRow.number)
    live = list(
        session.scalars(select(VersionRow).join(ModelRow, is_live).where(ModelRow.retired_at.is_(None)))
    )
    recent = select(VersionRow).where(VersionRow.needed_at > now() - timedelta(seconds=seconds))
    recent = recent.filter_by(deleted_at=None).order_by(VersionRow.needed_at.desc())
    return live, [row for row in session.scalars(recent) if row not in live]


def has_own_versions(session: Session) -> bool:
    """Whether a request could ask for a subject's own version."""
    query = select(VersionRow.id).filter_by(retired_at=None).where(VersionRow.subject.is_not(None))
    return session.scalar(query.join(ModelRow).where(ModelRow.retired_at.is_(None)).limit(1)) is not None


def own_bundle_key(session: Session, digest: str) -> str | None:
    """Where the object store has an own version's bundle. None once it is deleted or erased."""
    query = select(BlobRow).join(VersionRow).where(VersionRow.subject.is_not(None))
    blob = session.scalar(query.where(BlobRow.digest == digest, text("NOT doomed")).limit(1))
    return blob.key if blob else None
