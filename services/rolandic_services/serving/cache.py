"""The estimators of subjects' own versions, in the one TorchServe process that they share."""

import hashlib
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from typing import NamedTuple

from rolandic.bundle import Estimate
from rolandic.errors import RolandicError


class _Entry(NamedTuple):
    estimate: Estimate
    size: int  # of the bundle, in bytes
    used_at: float


class EstimatorCache:
    """The most recently used estimators, by the SHA-256 of their bundles.

    A key is checked against the bytes that it stands for, and each entry is a module of its own. So no order of
    requests, evictions or restarts can make one bundle's weights answer for another.
    """

    def __init__(
        self, fetch: Callable[[str], bytes], load: Callable[[bytes], Estimate], entries: int, size: int
    ) -> None:
        self._fetch, self._load = fetch, load
        self._max_entries, self._max_size = entries, size
        self._entries: OrderedDict[str, _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, digest: str) -> Estimate:
        with self._lock:
            entry = self._entries.pop(digest, None) or self._read(digest)
            self._entries[digest] = entry._replace(used_at=time.monotonic())
            while len(self._entries) > 1 and self._is_over():
                self._entries.popitem(last=False)
            return entry.estimate

    def drop_idle(self, seconds: float) -> None:
        """This is also how an erased subject's weights leave memory."""
        with self._lock:
            since = time.monotonic() - seconds
            for digest in [digest for digest, entry in self._entries.items() if entry.used_at <= since]:
                del self._entries[digest]

    def _read(self, digest: str) -> _Entry:
        bundle = self._fetch(digest)
        if hashlib.sha256(bundle).hexdigest() != digest:
            message = "Its stored bundle is damaged. Restore it from a backup, or calibrate again."
            raise RolandicError("file_lost", message)
        return _Entry(self._load(bundle), len(bundle), 0)

    def _is_over(self) -> bool:
        size = sum(entry.size for entry in self._entries.values())
        return len(self._entries) > self._max_entries or size > self._max_size
