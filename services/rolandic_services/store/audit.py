"""Who did what. An event is written in the transaction of the change that it records."""

from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from rolandic.resources import Event, Page
from rolandic_services.store.keys import Key
from rolandic_services.store.paging import Window, page
from rolandic_services.store.tables import EventRow


def record(session: Session, key: Key, action: str, target: str, **detail: Any) -> None:
    session.add(EventRow(key_id=key.id, key_name=key.name, action=action, target=target, detail=detail))


def list_events(session: Session, window: Window, target: str | None = None) -> Page[Event]:
    query = select(EventRow).where(EventRow.target == target) if target else select(EventRow)
    return page(session, query, EventRow.id, window, Event.model_validate)
