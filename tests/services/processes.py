"""More processes beside the shared stack's own."""

import os
import subprocess
import sys
from contextlib import contextmanager

import httpx

from rolandic_services.local.stack import serve
from rolandic_services.processes import free_port
from tests.services.servers import listens
from tests.services.waiting import PATIENCE, eventually

ROLANDIC = [sys.executable, "-m", "rolandic_services.cli"]


def run(*arguments, **variables):
    """A command, with ROLANDIC_* variables by their lower-case names."""
    env = os.environ | {f"ROLANDIC_{name.upper()}": str(value) for name, value in variables.items()}
    command = [*ROLANDIC, *map(str, arguments)]
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=3 * PATIENCE, check=False)


@contextmanager
def stopped(stack, name):
    stack.supervisor.stop(name)
    try:
        yield
    finally:
        stack.supervisor.start(name)
        stack.wait_until_ready()


@contextmanager
def second_api(stack, name, **settings):
    """A client, with no key, of an API on the same store with other settings."""
    port = free_port()
    changed = stack.backend.settings.model_copy(update=settings)
    stack.supervisor.start(name, serve(changed, "api", listen=f"127.0.0.1:{port}"))
    try:
        eventually(lambda: listens(port))
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=PATIENCE, trust_env=False) as http:
            yield http
    finally:
        stack.supervisor.stop(name)


def bearer(key):
    return {"Authorization": f"Bearer {key}"}
