"""What commands print: answers on stdout, and progress and notes on stderr."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from rolandic.remedies import as_flag, respelled

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON alone on stdout.")]


def print_json(value: Any) -> None:
    """One line of JSON, from plain data or pydantic models."""
    line = json.dumps(value, allow_nan=False, default=lambda model: model.model_dump(mode="json"))
    typer.echo(line)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Cells are plain text, never markup. None is shown as a dash, and columns of numbers align right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [["-" if cell is None else _printable(str(cell)) for cell in row] for row in rows]
    if title:
        typer.secho(_printable(title), bold=True)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, column in enumerate(columns):
        numeric = bool(cells) and all(_is_number(row[index]) for row in cells)
        table.add_column(Text(_printable(column)), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row))
    # A pipe has no width, and folded cells would defeat grep.
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)


def print_line(text: str) -> None:
    """A part of the answer that may hold users' text."""
    typer.echo(_printable(text))


def note(message: str) -> None:
    """A line for people that is not part of the answer. Its remedies are spelled as flags."""
    typer.echo(_printable(respelled(message, as_flag)), err=True)


def percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.1%}"


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A bar on stderr, where that is a terminal. Call what it gives with the number of steps just done."""
    from rolandic.progress import progress_bar

    with progress_bar(_printable(description), total) as advance:
        yield advance


def _printable(text: str) -> str:
    """Users' text must not reach the terminal as escape sequences."""
    return "".join(char if char.isprintable() or char in "\n\t" else "\ufffd" for char in text)


def _is_number(cell: str) -> bool:
    return cell == "-" or cell.strip("+-%").replace(".", "", 1).replace(",", "").isdigit()
