"""The product as its users reach it, so that freezing a release does not depend on where its code lies."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager
from importlib.metadata import entry_points
from unittest.mock import patch

import httpx

[COMMAND] = entry_points(group="console_scripts", name="rolandic")
_ROLANDIC = [sys.executable, "-c", f"import {COMMAND.module} as cli; cli.{COMMAND.attr}()"]
_IDENTITY = {
    f"GIT_{who}_{what}": value
    for who in ("AUTHOR", "COMMITTER")
    for what, value in {"NAME": "Rolandic", "EMAIL": "rolandic@example.org"}.items()
}


def environment(**settings):
    """With these ROLANDIC_* settings and no others, so that a developer's own installation is never reached."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("ROLANDIC_")}
    return (
        inherited | _IDENTITY | {f"ROLANDIC_{name.upper()}": str(value) for name, value in settings.items()}
    )


def call(*command, cwd=None, env=None):
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=env or environment(),
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run(*arguments, cwd=None, **settings):
    """What a command prints."""
    return call(*_ROLANDIC, *arguments, cwd=cwd, env=environment(**settings))


def run_here(*arguments):
    """A command in this process, which saves loading PyTorch for each."""
    with patch.object(sys, "argv", ["rolandic", *map(str, arguments)]):
        try:
            COMMAND.load()()
        except SystemExit as stop:
            if stop.code:
                raise


def dvc(workspace, *arguments):
    env = environment() | {"DVC_SITE_CACHE_DIR": str(workspace.with_name("dvc-state"))}
    return call(sys.executable, "-m", "dvc", *arguments, cwd=workspace, env=env)


@contextmanager
def service(**settings):
    """The address of `rolandic up`, once it is ready."""
    env = environment(scoring_processes=1, **settings)
    with subprocess.Popen(
        [*_ROLANDIC, "up", "--port", "0"], env=env, stdout=subprocess.PIPE, text=True
    ) as up:
        try:
            found = next(filter(None, (re.search(r"http://[\d.]+:\d+", line) for line in up.stdout)), None)
            assert found, "`rolandic up` stopped before it was ready"
            yield found[0]
        finally:
            up.terminate()
            up.communicate()


def connect(url, key):
    headers = {"Authorization": f"Bearer {key}"}
    return httpx.Client(base_url=url, headers=headers, timeout=180, trust_env=False)
