"""Which kinds of background process have been heard from lately."""

from datetime import timedelta

from sqlalchemy import ColumnElement, delete, select
from sqlalchemy.orm import Session

from rolandic_services.store.database import upsert
from rolandic_services.store.tables import HeartbeatRow, now

BEAT_SECONDS = 5
_ON_DEVICE = "training on "


def beat(session: Session, role: str) -> None:
    insert = upsert(session, HeartbeatRow).values(role=role, at=now())
    session.execute(insert.on_conflict_do_update(index_elements=["role"], set_={"at": now()}))


def is_alive(session: Session, role: str) -> bool:
    return session.scalar(select(HeartbeatRow).where(HeartbeatRow.role == role, _lately())) is not None


def beat_device(session: Session, device: str) -> None:
    """Training workers may differ in it, so each device has a row of its own."""
    beat(session, _ON_DEVICE + device)


def training_devices(session: Session) -> list[str]:
    roles = select(HeartbeatRow.role).where(HeartbeatRow.role.startswith(_ON_DEVICE), _lately())
    return sorted(role.removeprefix(_ON_DEVICE) for role in session.scalars(roles))


def forget_heartbeats(session: Session) -> None:
    """So that a stack that has just stopped does not vouch for the one that starts."""
    session.execute(delete(HeartbeatRow))


def _lately() -> ColumnElement[bool]:
    return HeartbeatRow.at > now() - timedelta(seconds=6 * BEAT_SECONDS)
