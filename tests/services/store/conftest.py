"""Every test here runs on SQLite and on PostgreSQL."""

import socket

import pytest

from rolandic_services.lab.backend import Backend
from rolandic_services.settings import Settings
from tests.services.store.lab import Lab


@pytest.fixture(params=["sqlite", "postgresql"])
def backend(request, tmp_path):
    """With no tables yet, and with Redis down: its port is taken, but nothing listens."""
    url = request.getfixturevalue("postgres").new_database() if request.param == "postgresql" else None
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        broker_url = f"redis://127.0.0.1:{silent.getsockname()[1]}"
        backend = Backend(Settings(home=tmp_path / "home", database_url=url, broker_url=broker_url))
        yield backend
        backend.database.engine.dispose()


@pytest.fixture
def lab(backend, bundle):
    return Lab(backend, bundle)
