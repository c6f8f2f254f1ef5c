"""Keeping within a container's memory. Past its limit, Kubernetes kills every process in it, and names no cause."""

import errno
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import psutil

from rolandic.errors import RolandicError
from rolandic_services.settings import Settings

Made = TypeVar("Made")
OUT_OF_MEMORY = "out_of_memory"
_CGROUP_LIMITS = Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes")
_NO_ROOM = (
    "can't start new thread",
    "failed to map segment",
)  # for a stack, or a library that is imported late
_USABLE = 0.9  # the rest is for the kernel, probes, and what is allocated between two looks
_LEAST_ROOM = (
    256 << 20
)  # threads' stacks and BLAS's buffers count towards a cap, though they are hardly touched


def usable_bytes(settings: Settings) -> int | None:
    """What this process and its relatives may hold in all. None if there is no limit."""
    limit = settings.memory_bytes or _container_limit()
    return limit and int(_USABLE * limit)


def held_by(pid: int, *, descendants: bool = True) -> int:
    """The bytes of a process and its descendants that the kernel cannot take back."""
    try:
        parent = psutil.Process(pid)
        return _held([parent, *(parent.children(recursive=True) if descendants else [])])
    except psutil.Error:
        return 0


def cap_allocations(settings: Settings) -> None:
    """For a process that is alone in its container: from now on, what would not fit raises MemoryError."""
    if (usable := usable_bytes(settings)) and sys.platform == "linux":
        _cap(_reserved() + max(2 * _LEAST_ROOM, usable - _held([psutil.Process()])))


def within_memory(settings: Settings, name: str, work: Callable[[], Made]) -> Made:
    """Do the `work` for the file `name` in one of a scoring worker's processes, without endangering the others.

    It first gets this process's share of the memory. If that is too little, it gets all, while the others wait.
    """
    usable = usable_bytes(settings)
    if not usable or sys.platform != "linux":
        return work()
    processes = settings.scoring_processes
    reserved, held = _at_rest()
    room = usable - held * (processes + 1)
    for sharing in sorted({processes, 1}, reverse=True):
        with _turn(settings.home, alone=sharing == 1), _capped(reserved + max(_LEAST_ROOM, room // sharing)):
            try:
                return work()
            except Exception as error:
                if not _ran_out(error):
                    raise
    message = (
        f"{name} does not fit in its worker's {limit_in_words(usable)}. Split it, or give the worker more."
    )
    raise RolandicError(OUT_OF_MEMORY, message)


def limit_in_words(usable: int) -> str:
    return f"{usable / _USABLE / 2**20:,.0f} MiB of memory"


def _ran_out(error: BaseException | None) -> bool:
    """Readers and libraries wrap a MemoryError in errors of their own."""
    if error is None:
        return False
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    return any(words in str(error) for words in _NO_ROOM) or _ran_out(error.__context__)


@cache
def _container_limit() -> int | None:
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):  # no such cgroup, or "max"
            if (limit := int(path.read_text())) < psutil.virtual_memory().total:
                return limit
    return None


def _held(processes: Iterable[psutil.Process]) -> int:
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            use = process.memory_info()
            total += use.rss - getattr(use, "shared", 0)  # Linux's name for pages that a file backs
    return total


def _reserved() -> int:
    return int(psutil.Process().memory_info().data)


@cache
def _at_rest() -> tuple[int, int]:
    """What a scoring process reserves and holds before its first file. Its siblings and parent are alike."""
    return _reserved(), _held([psutil.Process()])


def _cap(size: int) -> int:
    """Gives the cap that it replaces."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    resource.setrlimit(
        resource.RLIMIT_DATA, (size if hard == resource.RLIM_INFINITY else min(size, hard), hard)
    )
    return soft


@contextmanager
def _capped(size: int) -> Iterator[None]:
    before = _cap(size)
    try:
        yield
    finally:
        _cap(before)


@contextmanager
def _turn(home: Path, *, alone: bool) -> Iterator[None]:
    """A lock for many or for one. Each passes a gate first, so that the one is not kept waiting for ever."""
    import fcntl

    with (home / "memory.lock").open("w") as turn:
        with (home / "memory.gate").open("w") as gate:
            fcntl.flock(gate, fcntl.LOCK_EX)
            fcntl.flock(turn, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        yield
