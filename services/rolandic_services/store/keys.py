"""API keys. Only their hashes are stored; they are random, so a fast hash is enough."""

import hashlib
import secrets
from datetime import datetime, timedelta
from typing import get_args

from sqlalchemy import delete, select, update
from sqlalchemy.orm import Session

from rolandic.errors import RolandicError
from rolandic.resources import Resource, Role
from rolandic_services.store.database import upsert
from rolandic_services.store.names import plain
from rolandic_services.store.tables import KeyRow, now

ROLES: tuple[Role, ...] = get_args(Role)  # each may do all that the one before it may
LINK_LIFE = timedelta(hours=1)
_UNUSED = "link:"  # before a link's digest, so that it matches no key's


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
    secret = _new_secret()
    session.add(KeyRow(name=plain(name, 255) or role, role=role, digest=_digest(secret)))
    return secret


def create_link(session: Session, url: str, role: Role) -> str:
    """An address of the console at `url` that signs in once. It is a key that has no secret until then."""
    expired = KeyRow.digest.startswith(_UNUSED), KeyRow.created_at < now() - LINK_LIFE
    session.execute(delete(KeyRow).where(*expired))
    code = secrets.token_hex(24)
    session.add(KeyRow(name="sign-in link", role=role, digest=_UNUSED + _digest(code)))
    return f"{url.rstrip('/')}/sign-in?code={code}"


def redeem_link(session: Session, code: str) -> str | None:
    """Gives the link's key a secret. None if the link is unknown, used, revoked or too old."""
    secret = _new_secret()
    fresh = KeyRow.revoked_at.is_(None), KeyRow.created_at > now() - LINK_LIFE
    using = update(KeyRow).where(KeyRow.digest == _UNUSED + _digest(code), *fresh)
    return secret if session.scalar(using.values(digest=_digest(secret)).returning(KeyRow.id)) else None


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


def _new_secret() -> str:
    return f"rk_{secrets.token_urlsafe(32)}"


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.strip().encode(errors="replace")).hexdigest()
