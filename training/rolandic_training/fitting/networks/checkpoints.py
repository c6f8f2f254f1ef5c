"""A fit's checkpoint: written every few seconds, and at once when the process is told to stop."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch

CHECKPOINT_SECONDS = 20


class Checkpoint:
    """Does nothing without a path. `contents` gives all that a fit needs to go on."""

    def __init__(self, path: Path | None, contents: Callable[[], dict[str, Any]]) -> None:
        self._path, self._contents = path, contents
        self._written = time.monotonic()
        self._stopping = False
        self._handler: Any = None  # the one that had SIGTERM before

    def read(self) -> dict[str, Any] | None:
        if self._path is None or not self._path.exists():
            return None
        saved: dict[str, Any] = torch.load(self._path, map_location="cpu", weights_only=True)
        return saved

    def offer(self) -> None:
        """Call it between batches, wherever the fit could go on from."""
        if self._stopping:
            self._write()
            self._release()
        elif time.monotonic() - self._written >= CHECKPOINT_SECONDS:
            self._write()

    @contextmanager
    def holding_sigterm(self) -> Iterator[None]:
        """SIGTERM waits for the next `offer`, and then does what it would have done."""
        if self._path and threading.current_thread() is threading.main_thread():
            self._handler = signal.signal(signal.SIGTERM, self._hold) or signal.SIG_DFL
        try:
            yield
        finally:
            self._release()

    def _hold(self, *_: object) -> None:
        self._stopping = True

    def _release(self) -> None:
        if self._handler is not None:
            signal.signal(signal.SIGTERM, self._handler)
            self._handler = None
        if self._stopping:
            self._stopping = False
            signal.raise_signal(signal.SIGTERM)

    def _write(self) -> None:
        if path := self._path:
            path.parent.mkdir(parents=True, exist_ok=True)
            torch.save(self._contents(), path.with_suffix(".draft"))
            path.with_suffix(".draft").replace(path)
        self._written = time.monotonic()
