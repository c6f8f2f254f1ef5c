"""Child processes that cannot outlive their parent, and the signals that end a parent."""

import ctypes
import os
import platform
import random
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

import psutil

from rolandic.errors import RolandicError
from rolandic.models.plugins import plugin_folder

_DYING_SECONDS = 5
_PORTS = range(20_000, 30_000)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from malloc.h


class Child:
    """A command in a process group of its own.

    The group is led by a shell that waits on a pipe from this process, and kills the group when the pipe
    closes. So even a SIGKILL of this process leaves nothing behind.
    """

    def __init__(
        self,
        command: Sequence[str | Path],
        *,
        env: Mapping[str, str] | None = None,
        cwd: Path | None = None,
        output: IO[bytes] | None = None,
    ) -> None:
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", "trap '' HUP INT TERM; read _; kill -s KILL 0"],
            stdin=subprocess.PIPE,
            process_group=0,
        )
        try:
            self.process = subprocess.Popen(
                command,
                env=env,
                cwd=cwd,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                process_group=self._guard.pid,
            )
        except OSError:
            self._guard.communicate()
            raise

    def warn_all(self, grace: float) -> None:
        """SIGTERM for the command and all that it started, with `grace` seconds for each to end by itself."""
        family = self._descendants()
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._guard.pid, signal.SIGTERM)
        _await_end(family, grace)

    def stop(self, grace: float = 0) -> None:
        """End the command and all that it started: by SIGTERM, and after `grace` seconds by SIGKILL.

        Returns once they are gone, and their ports are free.
        """
        if self._guard.returncode is not None:
            return
        family = self._descendants()
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(grace)
        with suppress(ProcessLookupError, PermissionError):  # macOS refuses a group of zombies
            os.killpg(self._guard.pid, signal.SIGKILL)
        self.process.wait()
        self._guard.communicate()
        _await_end(family, _DYING_SECONDS)

    def _descendants(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            if self.process.poll() is None:
                return list(psutil.Process(self.process.pid).children(recursive=True))
        return []


def _await_end(processes: Sequence[psutil.Process], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while any(map(_runs, processes)) and time.monotonic() < deadline:
        time.sleep(0.02)


def _runs(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def require_posix() -> None:
    if sys.platform == "win32":
        message = (
            "The service does not run on Windows itself. Run it in WSL, or with Docker Compose (docs/deploy.md). "
            "`inspect`, `train`, `predict`, `calibrate`, `live` and the client do work here."
        )
        raise RolandicError("unsupported", message)


def environment_without(*prefixes: str) -> dict[str, str]:
    """For a child that has no business with our settings, the database or Redis."""
    hidden = ("ROLANDIC_", "PG", "REDIS_", *prefixes)
    kept = {name: value for name, value in os.environ.items() if not name.startswith(hidden)}
    # The operator's plug-ins are code that a model needs, and the child works in another folder.
    return kept | ({"ROLANDIC_PLUGINS": str(plugin_folder())} if os.environ.get("ROLANDIC_PLUGINS") else {})


def tune_process() -> None:
    """For a process that scores or passes recordings along. Call it before NumPy is imported."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # else each takes every core, in every process
    if platform.libc_ver()[0] == "glibc":
        # glibc hands each large array back to the kernel, and the next file pays a page fault for every 4 kB.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 64 << 20)
        libc.mallopt(_M_ARENA_MAX, 1)


def stop_signal() -> threading.Event:
    """An event that SIGINT, SIGTERM and SIGHUP set."""
    stop = threading.Event()
    hang_up = getattr(signal, "SIGHUP", None)  # Windows has none
    for number in filter(None, (signal.SIGINT, signal.SIGTERM, hang_up)):
        if number != hang_up or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            # The handler may interrupt `wait` while that holds the event's lock.
            signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop


def free_port() -> int:
    """A TCP port that stays ours until this process ends, although its server starts later, and may restart.

    The kernel would hand a port of its own choosing to someone else meanwhile, so this one lies below that range.
    Holding the UDP port of the same number keeps our other processes from picking it.
    """
    for port in random.SystemRandom().sample(_PORTS, 200):
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            claim.close()
        else:
            claim.detach()  # open, and unowned, until the process ends
            return port
    raise RolandicError(
        "conflict", f"No loopback port from {_PORTS[0]} to {_PORTS[-1]} is free. Stop some servers."
    )
