"""The progress bar that the client and the commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(
    description: str, total: int | None, *, show: bool = True
) -> Iterator[Callable[[int], None]]:
    """A bar on stderr, in a terminal or a notebook. Call what it gives with the number of steps just done."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    hidden = not (show and (console.is_terminal or console.is_jupyter))
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, disable=hidden, redirect_stdout=False
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps: bar.advance(task, steps)
