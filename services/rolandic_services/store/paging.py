"""Pages by cursor: each costs the same, however deep it is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import BigInteger, Select, literal
from sqlalchemy.orm import InstrumentedAttribute, Session

from rolandic.errors import RolandicError
from rolandic.resources import Page

Item = TypeVar("Item")


@dataclass(frozen=True)
class Window:
    cursor: str | None = None
    limit: int = 100

    def number(self) -> int:
        """The cursor of a list that is ordered by integers."""
        cursor = self.cursor or "0"
        if not (cursor.isascii() and cursor.isdigit() and len(cursor) < 19):
            raise RolandicError(
                "invalid_cursor", "That is not a cursor of this list. Send the one last given."
            )
        return int(cursor)


def page(
    session: Session,
    query: Select[Any],
    order: InstrumentedAttribute[Any],
    window: Window,
    view: Callable[[Any], Item],
    *,
    descending: bool = True,
) -> Page[Item]:
    """`query` selects one table, in which `order` is unique."""
    return page_at_once(
        session, query, order, window, lambda _, rows: list(map(view, rows)), descending=descending
    )


def page_at_once(
    session: Session,
    query: Select[Any],
    order: InstrumentedAttribute[Any],
    window: Window,
    view: Callable[[Session, Sequence[Any]], list[Item]],
    *,
    descending: bool = True,
) -> Page[Item]:
    """For a view that needs more from SQL: it gets the whole page, and so asks once."""
    if window.cursor:
        # As a 64-bit number: PostgreSQL would cast it to the column's type, which it may not fit.
        after = literal(window.number(), BigInteger) if order.type.python_type is int else window.cursor
        query = query.where(order < after if descending else order > after)
    rows = session.scalars(
        query.order_by(order.desc() if descending else order).limit(window.limit + 1)
    ).all()
    cursor = str(getattr(rows[window.limit - 1], order.key)) if len(rows) > window.limit else None
    return Page(items=view(session, rows[: window.limit]), next_cursor=cursor)
