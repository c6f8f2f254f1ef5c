"""A training or calibration under way: its subprocess, and the progress that goes to SQL while it runs."""

import codecs
import csv
import json
import math
import os
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy.orm import Session

from rolandic.errors import RolandicError
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.background import repeating
from rolandic_services.memory import OUT_OF_MEMORY, held_by, limit_in_words, usable_bytes
from rolandic_services.processes import Child, environment_without
from rolandic_services.settings import Settings
from rolandic_services.store.jobs import LeaseLostError, hold_job
from rolandic_services.store.tables import LogRow, TrainingRow
from rolandic_services.worker.pipeline import KILLED_STATUS, STAGES_FILE

_CHECKPOINT_SECONDS = 20  # for a stage to finish its batch and write a checkpoint
_LOG_BYTES = 256 << 10  # in one row


class KilledError(Exception):
    """The subprocess was killed, as for lack of memory. Another attempt may succeed."""


class StoppedError(Exception):
    """The worker is shutting down, and has ended the subprocess."""


class Job:
    def __init__(
        self, backend: Backend, row: TrainingRow, folder: Path, stopping: threading.Event | None = None
    ) -> None:
        self._stopping = stopping or threading.Event()
        self.backend, self.row, self.folder = backend, row, folder
        self._log = folder / f"{row.lease}.log"
        self._sent = 0
        self._lost = threading.Event()
        self._reporting = threading.Lock()
        folder.mkdir(parents=True, exist_ok=True)
        self._log.touch()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep the lease, and report progress, for as long as the block lasts."""
        with repeating(self.report, min(1, self.backend.settings.lease_seconds / 4)):
            yield

    def hold(self, session: Session) -> TrainingRow:
        return hold_job(session, self.row, self.backend.settings.lease_seconds)

    def say(self, line: str) -> None:
        """Add to the job's log."""
        with self._log.open("a", encoding="utf-8") as file:
            file.write(f"{line}\n")

    def run(self, command: Sequence[str | Path]) -> None:
        env = job_environment(self.backend.settings)
        env |= {"DVC_SITE_CACHE_DIR": str(self.folder / ".dvc/tmp/site"), "PYTHONUNBUFFERED": "1"}
        env.setdefault("MPLCONFIGDIR", str(self.backend.settings.home / "matplotlib"))
        with self._log.open("ab") as output:
            child = Child(command, env=env, cwd=self.folder, output=output)
        try:
            cut_off = self._await(child)
        finally:
            child.stop()
        self.report()
        while self._log.stat().st_size - self._sent > 3:  # three bytes may be half a character
            self.report()
        if self._lost.is_set():
            raise LeaseLostError
        if cut_off:
            raise cut_off
        if child.process.returncode < 0 or child.process.returncode == KILLED_STATUS:
            raise KilledError
        if child.process.returncode:
            self.backend.objects.check()  # a push that met an outage is resumed, not failed
            raise RolandicError("training_failed", self._cause())

    def report(self) -> None:
        with self._reporting:
            with self._log.open("rb") as file:
                file.seek(self._sent)
                text, size = codecs.utf_8_decode(
                    file.read(_LOG_BYTES), "replace"
                )  # stops before half a character
            try:
                with self.backend.database.write() as session:
                    self._update(self.hold(session))
                    if text:
                        session.add(LogRow(training_id=self.row.id, text=self._shown(text)))
            except LeaseLostError:
                self._lost.set()
            self._sent += size

    def _await(self, child: Child) -> Exception | None:
        """Until the subprocess ends, or must be ended. Gives what to raise then."""
        usable = usable_bytes(self.backend.settings)
        while child.process.poll() is None and not self._lost.is_set():
            if self._stopping.is_set():
                child.warn_all(_CHECKPOINT_SECONDS)
                return StoppedError()
            if usable and (excess := self._excess(child, usable)):
                return excess
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(0.1 if usable else 0.5)
        return None

    def _excess(self, child: Child, usable: int) -> Exception | None:
        """When memory runs short, the larger of the worker's two jobs gives way, before the kernel ends both."""
        if (total := held_by(os.getpid())) <= usable:
            return None
        own = held_by(child.process.pid)
        neighbour = total - own - held_by(os.getpid(), descendants=False)
        if own < neighbour:
            return None
        if neighbour > usable / 20:
            self.say("Memory ran short beside another job, so this one will be resumed.")
            return KilledError()
        message = (
            f"The job does not fit in its worker's {limit_in_words(usable)}. "
            "Give the worker more, or train on fewer recordings or with a smaller `training.batch_size`."
        )
        return RolandicError(OUT_OF_MEMORY, message)

    def _update(self, row: TrainingRow) -> None:
        with suppress(FileNotFoundError):
            stages = json.loads((self.folder / STAGES_FILE).read_text())
            # A resumed job passes through its finished stages again, which is not progress.
            if _done(stages) > _done(row.stages):
                row.attempts = 1
            if _done(stages) >= _done(row.stages):
                row.stages = stages
        curves = {path.parent.name: _curve(path) for path in self.folder.glob("outputs/fits/*/curves.csv")}
        row.curves = row.curves | {model: rows for model, rows in curves.items() if rows}

    def _cause(self) -> str:
        lines = self._shown(self._log.read_text(errors="replace")).strip().splitlines() or [""]
        explained = (line.removeprefix("Error: ") for line in reversed(lines) if line.startswith("Error: "))
        return next(explained, f"{lines[-1].rstrip('.')}. See the training's log.")[:1000]

    def _shown(self, text: str) -> str:
        return text.replace(f"{self.folder}/", "").replace("\0", "")


def job_environment(settings: Settings) -> dict[str, str]:
    """It keeps AWS's keys, for the DVC remote."""
    return environment_without() | {"ROLANDIC_DEVICE": settings.device}


def _done(stages: Sequence[dict[str, str]]) -> int:
    return sum(stage["status"] == "done" for stage in stages)


def _curve(path: Path) -> list[dict[str, Any]]:
    try:
        rows = csv.DictReader(path.read_text().splitlines())
        return [{name: _number(cell) for name, cell in row.items() if name} for row in rows]
    except FileNotFoundError:  # DVC removes a stage's outputs before it runs the stage
        return []


def _number(cell: str | None) -> float | None:
    try:
        return value if math.isfinite(value := float(cell or "")) else None
    except ValueError:
        return None
