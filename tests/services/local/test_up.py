"""`rolandic up` and the commands that talk to it, on a home that the manual's backup commands made."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import psutil
import pytest

from rolandic.client import Client
from rolandic_services.processes import free_port
from tests.services.processes import ROLANDIC, run
from tests.services.waiting import PATIENCE, eventually, scored

MANUAL = Path(__file__).parents[3] / "docs/operations.md"


@contextmanager
def up(home, port):
    """The process, once it says that it is ready, and what it said."""
    env = os.environ | {"ROLANDIC_HOME": str(home), "ROLANDIC_LEASE_SECONDS": "5"}
    with subprocess.Popen(
        [*ROLANDIC, "up", "--port", str(port)], env=env, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            said = ""
            while "keys create" not in said:
                said += (line := process.stdout.readline())
                assert line, "it stopped"
            yield process, said
        finally:
            process.kill()


def alive(processes):
    def runs(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(runs, processes))


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def test_a_restored_backup_runs_beside_its_original_and_survives_kills(
    stack, client, admin_key, recordings, tmp_path
):
    batch, results = scored(client, recordings[:2])
    backup = re.search(r"For the embedded stack:.*?```sh\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    env = {
        "ROLANDIC_HOME": str(stack.backend.settings.home),
        "PATH": f"{Path(sys.executable).parent}:{os.defpath}",
    }
    subprocess.run(["sh", "-ec", backup], cwd=tmp_path, env=env, check=True)
    home, port = tmp_path / "backup", free_port()
    restored = Client(f"http://127.0.0.1:{port}", admin_key)

    with up(home, port) as (process, said):
        assert f"export ROLANDIC_URL=http://127.0.0.1:{port}" in said
        assert list(restored.results(batch)) == results
        assert "already running" in run("up", "--port", 0, home=home).stderr
        listening = {
            c.laddr.ip for p in descendants(process) for c in p.net_connections() if c.status == "LISTEN"
        }
        assert listening <= {"127.0.0.1", "::ffff:127.0.0.1"}

        next(p for p in descendants(process) if p.cmdline()[-1:] == ["api"]).kill()
        assert (
            restored.predict(recordings[0], "hands").trials == client.predict(recordings[0], "hands").trials
        )

        cut_off, orphans = restored.submit(recordings, "hands"), descendants(process)
        process.kill()
        eventually(lambda: not alive(orphans))

    with up(home, port) as (process, _):
        assert restored.wait(cut_off, timeout=PATIENCE).counts.succeeded == len(recordings)
        children = descendants(process)
        process.send_signal(signal.SIGINT)
        assert (process.wait(PATIENCE), alive(children)) == (0, [])


def test_sigterm_during_the_start_leaves_nothing_behind(tmp_path):
    env = os.environ | {"ROLANDIC_HOME": str(tmp_path)}
    with subprocess.Popen([*ROLANDIC, "up", "--port", "0"], env=env) as process:
        children = eventually(lambda: len(found := descendants(process)) >= 12 and found)
        process.terminate()
        assert (process.wait(PATIENCE), alive(children)) == (0, [])


def test_a_port_in_use_is_one_clear_line(http, tmp_path):
    done = run("up", "--port", http.base_url.port, home=tmp_path)

    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].endswith("Choose another with --port.")


def test_from_a_key_to_results_on_the_command_line(stack, bundle, recordings, tmp_path):
    key = run("keys", "create", "--role", "admin", "--name", "cli", home=stack.backend.settings.home).stdout
    rolandic = partial(run, url=stack.url, api_key=key.strip())
    (tmp_path / "[bold]empty.edf").touch()

    assert json.loads(rolandic("models", "add", bundle, "--name", "cli", "--json").stdout)["version"] == 1
    assert "models promote cli 1" in rolandic("submit", recordings[0], "--model", "cli").stderr
    assert rolandic("models", "promote", "cli", 1).stdout == "Version 1 of cli is live.\n"
    assert re.search(r"cli +1 +yes +tangent .*simulated data", rolandic("models", "list").stdout)
    mixed = rolandic("submit", *recordings[:3], tmp_path, "--model", "cli", "--wait")
    lines = rolandic("results", rolandic("submit", recordings[0], "--model", "cli").stdout.strip(), "--json")

    assert mixed.returncode == 1
    assert re.search(r"sub-sim01 +3 +0 +48 +\d+\.\d%", mixed.stdout)
    assert "[bold]empty.edf failed: the file is empty" in mixed.stderr
    assert (lines.returncode, json.loads(lines.stdout)["file"]) == (0, recordings[0].name)

    listed = json.loads(run("keys", "list", "--json", home=stack.backend.settings.home).stdout)
    run(
        "keys",
        "revoke",
        next(one["id"] for one in listed if one["name"] == "cli"),
        home=stack.backend.settings.home,
    )
    assert rolandic("models", "list").stderr.startswith("Error: The key is unknown or revoked.")


@pytest.mark.parametrize(
    ("arguments", "variables", "cause"),
    [
        (["models", "list"], {}, "Set ROLANDIC_API_KEY"),
        (["migrate"], {"lease_seconds": "soon"}, "ROLANDIC_LEASE_SECONDS"),
        (["migrate"], {"database_url": "mysql://secret@host"}, "ROLANDIC_DATABASE_URL"),
        (["serve", "sweeper"], {}, "ROLANDIC_BROKER_URL is not set"),
    ],
)
def test_a_wrong_setting_is_one_line_that_names_it(tmp_path, arguments, variables, cause):
    done = run(*arguments, home=tmp_path, **variables)

    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert cause in done.stderr


def test_help_imports_nothing_heavy():
    code = "import sys, rolandic_services.cli.main; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()

    assert not {"httpx", "numpy", "pydantic", "rich", "sqlalchemy", "torch"} & set(loaded)
