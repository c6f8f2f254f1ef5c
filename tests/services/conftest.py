import os
import socket

import httpx
import pytest

from rolandic.client import Client
from rolandic_services.lab.backend import Backend
from rolandic_services.local.stack import running_stack
from rolandic_services.settings import Settings
from tests.services import servers
from tests.services.stored import Lab


@pytest.fixture(scope="session", autouse=True)
def _own_settings():
    """A developer's settings must never point a test at their installation."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("ROLANDIC_", "AWS_", "FSSPEC_")) and not name.startswith("ROLANDIC_TEST_"):
                patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def stack(tmp_path_factory, bundle):
    """The embedded stack, with `bundle` live as version 1 of `hands`. Tests share it: use names of your own."""
    quick = {"lease_seconds": 5, "unload_seconds": 5, "max_own_models": 2, "requests_per_minute": 1_000_000}
    home, patch = tmp_path_factory.mktemp("home"), pytest.MonkeyPatch()
    patch.setenv("ROLANDIC_PLUGINS", str(home / "plugins"))
    with running_stack(home, **quick) as running:
        patch.undo()
        with Client(running.url, running.create_key("admin")) as client:
            client.promote("hands", client.add_model(bundle, "hands").version)
        yield running


@pytest.fixture(scope="session")
def admin_key(stack):
    return stack.create_key("admin", "tests")


@pytest.fixture(scope="session")
def client(stack, admin_key):
    with Client(stack.url, admin_key) as connected:
        yield connected


@pytest.fixture(scope="session")
def http(stack, admin_key):
    headers = {"Authorization": f"Bearer {admin_key}"}
    with httpx.Client(base_url=stack.url, headers=headers, timeout=120, trust_env=False) as connected:
        yield connected


@pytest.fixture(scope="session")
def postgres():
    with servers.postgres() as server:
        yield server


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    with servers.s3(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    """A cohort like the one that `bundle` was trained on, but new to it, so that its scores are held out."""
    from rolandic_training.datasets.simulator import Cohort, simulate

    simulate(Cohort(subjects=4, seed=1), folder := tmp_path_factory.mktemp("recordings"))
    return sorted(folder.glob("*.edf"))


@pytest.fixture(params=["sqlite", "postgresql"])
def backend(request, tmp_path):
    """On SQLite and on PostgreSQL, with no tables yet, and with Redis down: its port is taken, but nothing listens."""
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
