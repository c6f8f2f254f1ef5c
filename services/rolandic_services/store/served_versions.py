"""Which versions TorchServe should hold."""

from datetime import timedelta

from sqlalchemy import and_, select, update
from sqlalchemy.orm import Session

from rolandic_services.store.tables import ModelRow, VersionRow, now


def mark_needed(session: Session, version_id: int) -> None:
    """Ask every TorchServe replica to load a version, or to keep it."""
    session.execute(update(VersionRow).where(VersionRow.id == version_id).values(needed_at=now()))


def wanted_versions(session: Session, seconds: float) -> tuple[list[VersionRow], list[VersionRow]]:
    """The live versions, and the others that were needed in the last `seconds`, the most recent first."""
    is_live = and_(ModelRow.name == VersionRow.name, ModelRow.live == VersionRow.number)
    live = list(session.scalars(select(VersionRow).join(ModelRow, is_live)))
    recent = select(VersionRow).where(VersionRow.needed_at > now() - timedelta(seconds=seconds))
    return live, [
        row for row in session.scalars(recent.order_by(VersionRow.needed_at.desc())) if row not in live
    ]
