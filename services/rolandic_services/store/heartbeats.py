"""Which kinds of background process have been heard from lately."""

from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from rolandic_services.store.database import upsert
from rolandic_services.store.tables import HeartbeatRow, now

BEAT_SECONDS = 5


def beat(session: Session, role: str) -> None:
    insert = upsert(session, HeartbeatRow).values(role=role, at=now())
    session.execute(insert.on_conflict_do_update(index_elements=["role"], set_={"at": now()}))


def is_alive(session: Session, role: str) -> bool:
    lately = HeartbeatRow.at > now() - timedelta(seconds=6 * BEAT_SECONDS)
    return session.scalar(select(HeartbeatRow).where(HeartbeatRow.role == role, lately)) is not None


def forget_heartbeats(session: Session) -> None:
    """So that a stack that has just stopped does not vouch for the one that starts."""
    session.execute(delete(HeartbeatRow))
