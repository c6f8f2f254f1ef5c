"""How users said to read each set-up's files."""

from collections.abc import Collection

from sqlalchemy import select
from sqlalchemy.orm import Session

from rolandic.options import ReadOptions
from rolandic_services.store.database import upsert
from rolandic_services.store.tables import ChoiceRow, now


def save_choice(session: Session, signatures: Collection[str], options: ReadOptions) -> None:
    values = {
        "options": options.model_dump_json(include=set(ReadOptions.model_fields), exclude_defaults=True),
        "used_at": now(),
    }
    for signature in sorted(signatures):  # in one order, to rule out deadlock
        insert = upsert(session, ChoiceRow).values(signature=signature, **values)
        session.execute(insert.on_conflict_do_update(index_elements=["signature"], set_=values))


def common_choice(session: Session, signatures: Collection[str]) -> ReadOptions | None:
    """None unless all these set-ups have one, and the same."""
    found = session.scalars(select(ChoiceRow.options).where(ChoiceRow.signature.in_(signatures))).all()
    if len(found) < len(signatures) or len(set(found)) != 1:
        return None
    return ReadOptions.model_validate_json(found[0])
