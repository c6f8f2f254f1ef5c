"""The progress bar that the client and the commands share."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.console import Console

Item = TypeVar("Item")


@contextmanager
def progress_bar(
    description: str, total: int | None, *, show: bool = True
) -> Iterator[Callable[[int], None]]:
    """A bar on stderr, in a terminal or a notebook. Call what it gives with the number of steps just done."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = _console()
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    hidden = not (show and (console.is_terminal or console.is_jupyter))
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, disable=hidden, redirect_stdout=False
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps: bar.advance(task, steps)


def track(items: Collection[Item], description: str) -> Iterator[Item]:
    with progress_bar(description, len(items)) as advance:
        for item in items:
            yield item
            advance(1)


@cache
def _console() -> "Console":
    """Bars nest only on one console."""
    from rich.console import Console

    return Console(stderr=True)
