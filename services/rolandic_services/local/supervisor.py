"""Starts named processes, and restarts any that dies."""

import logging
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rolandic_services.processes import Child

log = logging.getLogger(__name__)
_LOG_BYTES = 50 << 20
_GRACE_SECONDS = 5


@dataclass(frozen=True)
class Program:
    command: Sequence[str | Path]
    env: Mapping[str, str]


class Supervisor:
    """Each program's output goes to `logs`/NAME.log."""

    def __init__(self, logs: Path) -> None:
        self.logs = logs
        self.deaths: dict[str, int] = {}
        self._programs: dict[str, Program] = {}
        self._children: dict[str, Child] = {}
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        logs.mkdir(parents=True, exist_ok=True)
        self._watcher.start()

    def start(self, name: str, program: Program | None = None) -> None:
        """Without `program`, start again what was stopped."""
        with self._lock:
            self._programs[name] = program or self._programs[name]
            self._launch(name)

    def stop(self, name: str, grace: float = 0) -> None:
        with self._lock:
            child = self._children.pop(name)
        child.stop(grace)

    def pid(self, name: str) -> int:
        with self._lock:
            return self._children[name].process.pid

    def close(self, last: str | None = None) -> None:
        """Stop everything; `last` only after the others, which may need it to stop cleanly."""
        self._closing.set()
        self._watcher.join()
        with ThreadPoolExecutor(16) as pool:
            list(pool.map(lambda name: self.stop(name, _GRACE_SECONDS), self._children.keys() - {last}))
        if last in self._children:
            self.stop(last, _GRACE_SECONDS)

    def last_words(self, name: str) -> str:
        lines = (self.logs / f"{name}.log").read_text(errors="replace").strip().splitlines()
        return lines[-1][:500] if lines else ""

    def _launch(self, name: str) -> None:
        program = self._programs[name]
        with (self.logs / f"{name}.log").open("ab") as output:
            self._children[name] = Child(program.command, env=program.env, output=output)

    def _watch(self) -> None:
        while not self._closing.wait(1):
            with self._lock:
                for name, child in list(self._children.items()):
                    try:
                        self._rotate(name)
                        if (status := child.process.poll()) is not None:
                            log.warning("%s stopped with status %d, and is being restarted.", name, status)
                            self.deaths[name] = self.deaths.get(name, 0) + 1
                            child.stop()
                            self._launch(name)
                    except OSError as error:
                        log.error("%s could not be restarted: %s", name, error)

    def _rotate(self, name: str) -> None:
        """Copy and truncate, since the child keeps the file open."""
        path = self.logs / f"{name}.log"
        with suppress(OSError):
            if path.stat().st_size > _LOG_BYTES:
                path.with_suffix(".log.1").write_bytes(path.read_bytes())
                path.write_bytes(b"")
