"""Preparing the database: its tables, and the keys that settings give."""

import logging
import time

from rolandic.errors import RolandicError
from rolandic_services.lab.backend import Backend
from rolandic_services.logs import cause_of
from rolandic_services.store.database import DATABASE_DOWN
from rolandic_services.store.keys import install_key
from rolandic_services.store.migrations import migrate

log = logging.getLogger(__name__)


def prepare(backend: Backend, patience: float = 0) -> None:
    """Safe to repeat, and to run in several processes at once. Waits `patience` seconds for the database."""
    deadline = time.monotonic() + patience
    while True:
        try:
            migrate(backend.database)
            break
        except DATABASE_DOWN as error:
            if time.monotonic() >= deadline:
                message = f"The database cannot be reached ({cause_of(error)}). Check ROLANDIC_DATABASE_URL."
                raise RolandicError("unavailable", message) from error
            log.warning("Waiting for the database. %s", cause_of(error))
            time.sleep(1)
    with backend.database.write() as session:
        if secret := backend.settings.admin_key:
            install_key(session, "admin", "ROLANDIC_ADMIN_KEY", secret.get_secret_value())
        if secret := backend.settings.read_key:
            install_key(session, "read", "ROLANDIC_READ_KEY", secret.get_secret_value())
