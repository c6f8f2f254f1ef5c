"""What routes depend on: the backend, the caller's key and role, and the page that is asked for."""

import threading
import time
from collections.abc import Callable
from math import ceil
from typing import Annotated

from fastapi import Depends, Path, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from rolandic.errors import RolandicError
from rolandic.resources import Role
from rolandic_services.api.problems import RateLimitedError
from rolandic_services.lab.backend import Backend
from rolandic_services.store.keys import Key, authenticate
from rolandic_services.store.names import LABEL
from rolandic_services.store.paging import Window

_bearer = HTTPBearer(auto_error=False, description="A key from `rolandic keys create`.")
Cursor = Annotated[str | None, Query(pattern=LABEL, description="From the page before.")]


class RateLimiter:
    """A token bucket for each key, which holds a minute's requests."""

    def __init__(self, per_minute: int) -> None:
        self._size = per_minute
        self._buckets: dict[str, tuple[float, float]] = {}
        self._lock = threading.Lock()

    def take(self, key_id: str) -> None:
        with self._lock:
            now, per_second = time.monotonic(), self._size / 60
            tokens, then = self._buckets.get(key_id, (self._size, now))
            tokens = min(self._size, tokens + (now - then) * per_second)
            if tokens < 1:
                raise RateLimitedError(ceil((1 - tokens) / per_second))
            self._buckets[key_id] = tokens - 1, now


def admit(request: Request, secret: str | None, role: Role) -> Key:
    """The key that `secret` belongs to, if it is valid, has the role and is within its rate."""
    key = None
    if secret:
        with request.app.state.backend.database.read() as session:
            key = authenticate(session, secret)
    if key is None:
        cause = "The key is unknown or revoked." if secret else "Send a key as `Authorization: Bearer KEY`."
        raise RolandicError("unauthorized", f"{cause} `rolandic keys create --role {role}` makes one.")
    request.app.state.rate_limiter.take(key.id)
    if not key.may(role):
        raise RolandicError(
            "forbidden", f"This needs a key with the role {role}, and this one has {key.role}."
        )
    return key


def _requires(role: Role) -> Callable[..., Key]:
    def check(
        request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
    ) -> Key:
        return admit(request, bearer.credentials if bearer else None, role)

    return check


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


async def _window(cursor: Cursor = None, limit: Annotated[int, Query(ge=1, le=1000)] = 100) -> Window:
    return Window(cursor, limit)


Name = Annotated[str, Path(pattern=LABEL)]
Services = Annotated[Backend, Depends(_backend)]
Paging = Annotated[Window, Depends(_window)]
Reader = Annotated[Key, Depends(_requires("read"))]
Submitter = Annotated[Key, Depends(_requires("submit"))]
Admin = Annotated[Key, Depends(_requires("admin"))]
