"""PostgreSQL and S3 for tests, on loopback."""

import os
import pwd
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psycopg
import pytest

from rolandic_services.local.supervisor import Program, Supervisor
from rolandic_services.processes import free_port
from tests.services.waiting import eventually

_AS_NOBODY = (
    "import os, pwd, sys; user = pwd.getpwnam('nobody'); os.chdir('/'); os.setgroups([]); "
    "os.setgid(user.pw_gid); os.setuid(user.pw_uid); os.execv(sys.argv[1], sys.argv[1:])"
)


@dataclass(frozen=True)
class Postgres:
    port: int
    binaries: Path
    supervisor: Supervisor  # restarts `postgres` when it is killed

    def url(self, database="postgres"):
        return f"postgresql://rolandic:p%40ss@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = f"test_{secrets.token_hex(4)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url(), connect_timeout=5):
            return True
        return False


@contextmanager
def postgres():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not found:
        pytest.skip("needs PostgreSQL's server binaries")
    binaries, port = Path(found).resolve().parent, free_port()
    # It refuses to run as root, and only root may enter pytest's folders.
    unprivileged = [sys.executable, "-c", _AS_NOBODY] if os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(prefix="rolandic-postgres-") as name:
        folder, data = Path(name), f"{name}/data"
        if unprivileged:
            os.chown(folder, pwd.getpwnam("nobody").pw_uid, -1)
        (folder / "password").write_text("p@ss")
        (folder / "password").chmod(0o644)
        options = (
            f"-U rolandic -A scram-sha-256 --pwfile {name}/password -E UTF8 --no-locale --no-sync".split()
        )
        subprocess.run([*unprivileged, binaries / "initdb", *options, data], check=True, capture_output=True)
        options = f"-p {port} -h 127.0.0.1 -k {name} -c fsync=off -c timezone=Pacific/Auckland".split()
        server = Postgres(port, binaries, Supervisor(folder / "logs"))
        server.supervisor.start(
            "postgres", Program([*unprivileged, binaries / "postgres", "-D", data, *options], {})
        )
        try:
            eventually(server.answers)
            yield server
        finally:
            with suppress(ProcessLookupError):
                os.kill(server.supervisor.pid("postgres"), signal.SIGINT)  # SIGTERM would wait for clients
            server.supervisor.close()


@dataclass(frozen=True)
class S3:
    files: object  # fsspec's view of it
    port: int
    supervisor: Supervisor

    def new_bucket(self):
        name = f"test-{secrets.token_hex(4)}"
        self.files.mkdir(name)
        return f"s3://{name}/lab"


@contextmanager
def s3(folder):
    """moto's server. The environment points every S3 client at it, with dummy credentials."""
    s3fs = pytest.importorskip("s3fs", reason="needs the s3 extra")
    port, supervisor = free_port(), Supervisor(folder)
    variables = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(folder / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(folder / "none"),
    }
    with pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
        supervisor.start("s3", Program(command, dict(os.environ)))
        try:
            eventually(lambda: listens(port))
            yield S3(s3fs.S3FileSystem(skip_instance_cache=True, use_listings_cache=False), port, supervisor)
        finally:
            supervisor.close()


def listens(port, host="127.0.0.1"):
    with socket.socket() as probe:
        return probe.connect_ex((host, port)) == 0
