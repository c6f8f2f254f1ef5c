"""Writing results to files, in the forms that the API gives."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath

from rolandic.errors import RolandicError
from rolandic.exports import as_events, csv_header, csv_rows
from rolandic.results import Result


@contextmanager
def result_files(
    csv: Path | None, events: Path | None, classes: Sequence[str]
) -> Iterator[Callable[[Result], None]]:
    """Call what it gives with each result. Each is written at once, so an interruption keeps those before it."""
    taken: set[str] = set()
    with ExitStack() as stack:
        if csv:
            _check_is_ours(csv)
            csv.parent.mkdir(parents=True, exist_ok=True)
            table = stack.enter_context(csv.open("w", encoding="utf-8", errors="replace", newline=""))
            table.write(csv_header(classes))
        if events:
            events.mkdir(parents=True, exist_ok=True)

        def write(result: Result) -> None:
            if csv:
                table.write(csv_rows([result], classes))
            if events and not result.error:
                (events / _events_name(result.file, taken)).write_text(
                    as_events(result, classes), "utf-8", newline=""
                )

        yield write


def _check_is_ours(csv: Path) -> None:
    """`--csv *.edf`, with the name forgotten, must not overwrite a recording or a table of cues."""
    if not csv.is_file():
        return
    with csv.open("rb") as file:
        start = file.read(20)
    if start and not csv_header(()).encode().startswith(start):
        message = f"{csv} exists, and is not a table of results. Give --csv another name."
        raise RolandicError("file_in_use", message)


def _events_name(recording: str, taken: set[str]) -> str:
    """Never the name of the recording's own events file, which holds the truth."""
    stem = PurePosixPath(recording.removesuffix(".gz")).stem.removesuffix("_eeg")
    names = (f"{stem}{f'-{number}' if number > 1 else ''}" for number in range(1, len(taken) + 2))
    name = next(name for name in names if name.casefold() not in taken)
    taken.add(name.casefold())
    return f"{name}_desc-predicted_events.tsv"
