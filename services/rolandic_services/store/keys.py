"""API keys. Only their hashes are stored; they are random, so a fast hash is enough."""

import hashlib
import secrets
from datetime import datetime
from typing import get_args

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from rolandic.errors import RolandicError
from rolandic.resources import Resource, Role
from rolandic_services.store.database import upsert
from rolandic_services.store.names import plain
from rolandic_services.store.tables import KeyRow, now

ROLES: tuple[Role, ...] = get_args(Role)  # each may do all that the one before it may


class Key(Resource):
    id: str
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


def create_key(session: Session, role: Role, name: str = "") -> str:
    """Gives the secret, which cannot be had again."""
    secret = f"rk_{secrets.token_urlsafe(32)}"
    session.add(KeyRow(name=plain(name, 255) or role, role=role, digest=_digest(secret)))
    return secret


def install_key(session: Session, role: Role, name: str, secret: str) -> None:
    """Store a key that a setting gives. A new value revokes the setting's earlier ones."""
    digest = _digest(secret)
    insert = upsert(session, KeyRow).values(name=name, role=role, digest=digest)
    if session.scalar(insert.on_conflict_do_nothing().returning(KeyRow.id)):
        earlier = KeyRow.name == name, KeyRow.digest != digest, KeyRow.revoked_at.is_(None)
        session.execute(update(KeyRow).where(*earlier).values(revoked_at=now()))


def authenticate(session: Session, secret: str) -> Key | None:
    row = session.scalar(select(KeyRow).where(KeyRow.digest == _digest(secret), KeyRow.revoked_at.is_(None)))
    return Key.model_validate(row) if row else None


def stored_digest(session: Session, key_id: str) -> str | None:
    """None if the key is unknown or revoked. The console seals its cookies under it."""
    return session.scalar(select(KeyRow.digest).where(KeyRow.id == key_id, KeyRow.revoked_at.is_(None)))


def list_keys(session: Session) -> list[Key]:
    return [Key.model_validate(row) for row in session.scalars(select(KeyRow).order_by(KeyRow.id))]


def revoke_key(session: Session, key_id: str) -> None:
    if (row := session.get(KeyRow, plain(key_id))) is None:
        raise RolandicError("not_found", f"No key has the id {key_id}. See `rolandic keys list`.")
    row.revoked_at = row.revoked_at or now()


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.strip().encode(errors="replace")).hexdigest()
