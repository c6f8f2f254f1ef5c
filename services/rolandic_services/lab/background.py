"""Steps that repeat for as long as a process or a task lasts, and that outlive an outage."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rolandic_services.lab.backend import Backend
from rolandic_services.logs import cause_of
from rolandic_services.store.database import DATABASE_DOWN
from rolandic_services.store.heartbeats import beat, beat_device

log = logging.getLogger(__name__)


def show_life(backend: Backend, role: str, device: str | None = None) -> None:
    """A file for a probe on this machine, and a row for /readyz."""
    (backend.settings.home / f"{role}.alive").touch()
    with surviving_outage(), backend.database.write() as session:
        beat(session, role)
        if device:
            beat_device(session, device)


@contextmanager
def surviving_outage() -> Iterator[None]:
    try:
        yield
    except DATABASE_DOWN as error:
        log.warning("The database is down. %s", cause_of(error))


@contextmanager
def repeating(action: Callable[[], None], seconds: float) -> Iterator[None]:
    """Run `action` in a thread, every so many seconds, for as long as the block lasts."""
    done = threading.Event()

    def repeat() -> None:
        while not done.wait(seconds):
            try:
                with surviving_outage():
                    action()
            except Exception:  # a thread that ended here would not be missed
                log.exception("A background step raised, and will be tried again.")

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
