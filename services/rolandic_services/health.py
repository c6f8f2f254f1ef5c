"""Which parts of an installation work."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Literal, get_args

from sqlalchemy import select

from rolandic.errors import RolandicError
from rolandic_services.backend import Backend
from rolandic_services.logs import cause_of
from rolandic_services.store.heartbeats import is_alive
from rolandic_services.store.tables import ModelRow

Part = Literal["database", "storage", "broker", "torchserve", "scoring", "sweeper", "training"]
PARTS: tuple[Part, ...] = get_args(Part)
ESSENTIAL = PARTS[:-1]  # training workers may be scaled to zero


def faults(backend: Backend, parts: Iterable[Part]) -> dict[str, str | None]:
    """By part: what is wrong with it, or None. A fault may name hosts, so it is for operators only."""
    checks: dict[str, Callable[[], None]] = {
        "database": partial(_query, backend),
        "storage": lambda: backend.objects.check(),  # noqa: PLW0108 - opening it may raise too
        "broker": lambda: backend.broker.check(),  # noqa: PLW0108
        "torchserve": lambda: backend.replicas.check(),  # noqa: PLW0108
    }
    names = list(dict.fromkeys(parts))
    with ThreadPoolExecutor(len(PARTS)) as pool:
        found = pool.map(fault_of, [checks.get(name, partial(_heard_from, backend, name)) for name in names])
    return dict(zip(names, found, strict=True))


def fault_of(check: Callable[[], None]) -> str | None:
    try:
        check()
    except RolandicError as error:
        return error.message
    except Exception as error:  # noqa: BLE001 - whatever it is, the part is down
        return cause_of(error)
    return None


def _query(backend: Backend) -> None:
    with backend.database.read() as session:
        session.scalar(select(ModelRow.name).limit(1))


def _heard_from(backend: Backend, role: str) -> None:
    with backend.database.read() as session:
        if not is_alive(session, role):
            raise RolandicError("unavailable", "None has been heard from in the last 30 s.")
