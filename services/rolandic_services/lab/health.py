"""Which parts of an installation work."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from functools import partial
from typing import Literal, get_args
from weakref import WeakKeyDictionary

from sqlalchemy import select

from rolandic.errors import RolandicError
from rolandic_services.lab.backend import Backend
from rolandic_services.logs import cause_of
from rolandic_services.store.heartbeats import is_alive
from rolandic_services.store.tables import ModelRow

Part = Literal["database", "storage", "broker", "torchserve", "scoring", "sweeper", "training"]
PARTS: tuple[Part, ...] = get_args(Part)
ESSENTIAL = PARTS[:-1]  # training workers may be scaled to zero
_PATIENCE_SECONDS = 10
_under_way: WeakKeyDictionary[Backend, dict[Part, Future[str | None]]] = WeakKeyDictionary()
_lock = threading.Lock()


def faults(backend: Backend, parts: Iterable[Part]) -> dict[str, str | None]:
    """By part: what is wrong with it, or None. A fault may name hosts, so it is for operators only."""
    probes = {part: _probe(backend, part) for part in parts}
    wait(probes.values(), _PATIENCE_SECONDS)
    silent = f"It gave no answer in {_PATIENCE_SECONDS} s."
    return {part: probe.result() if probe.done() else silent for part, probe in probes.items()}


def fault_of(check: Callable[[], None]) -> str | None:
    try:
        check()
    except RolandicError as error:
        return error.message
    except Exception as error:  # noqa: BLE001 - whatever it is, the part is down
        return cause_of(error)
    return None


def _probe(backend: Backend, part: Part) -> Future[str | None]:
    """Callers share a probe that is under way, so that a part that hangs collects no threads."""
    with _lock:
        probes = _under_way.setdefault(backend, {})
        if part not in probes or probes[part].done():
            probe = probes[part] = Future()
            check = partial(_check, backend, part)
            threading.Thread(target=lambda: probe.set_result(fault_of(check)), daemon=True).start()
        return probes[part]


def _check(backend: Backend, part: Part) -> None:
    match part:
        case "database":
            _query(backend)
        case "storage":
            backend.objects.check()
        case "broker":
            backend.broker.check()
        case "torchserve":
            backend.replicas.check()
        case _:
            _heard_from(backend, part)


def _query(backend: Backend) -> None:
    with backend.database.read() as session:
        session.scalar(select(ModelRow.name).limit(1))


def _heard_from(backend: Backend, role: str) -> None:
    with backend.database.read() as session:
        if not is_alive(session, role):
            raise RolandicError("unavailable", "None has been heard from in the last 30 s.")
