"""Results as tables: CSV for many files, and BIDS events.tsv for one file."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from rolandic.results import Result
from rolandic.spreadsheets import inert

_FILE_COLUMNS = ("file", "subject", "status", "model", "version")
_TRIAL_COLUMNS = ("onset", "duration", "label", "truth")
Cell = str | float | None


def csv_header(classes: Sequence[str]) -> str:
    """The mark before it makes Excel read UTF-8."""
    probabilities = [f"p_{name}" for name in classes]
    return "\ufeff" + _table(
        [[*_FILE_COLUMNS, *_TRIAL_COLUMNS, *probabilities, "warnings", "error", "held_out"]]
    )


def csv_rows(results: Iterable[Result], classes: Sequence[str]) -> str:
    """A row for each trial, and one for each file that has none."""
    return _table(row for result in results for row in _csv_rows(result, classes))


def as_events(result: Result, classes: Sequence[str]) -> str:
    """`trial_type` is the decoder's label, and `truth` the cue's class."""
    header: list[Cell] = ["onset", "duration", "trial_type", "truth", *(f"p_{name}" for name in classes)]
    rows = [
        [trial.onset, trial.duration, trial.label, trial.truth, *map(trial.probabilities.get, classes)]
        for trial in result.trials
    ]
    return _table([header, *rows], delimiter="\t", newline="\n", blank="n/a")


def _csv_rows(result: Result, classes: Sequence[str]) -> Iterator[list[Cell]]:
    file: list[Cell] = [result.file, result.subject, result.status, result.model.name, result.model.version]
    notes = [
        " ".join(result.warnings),
        result.error.message if result.error else None,
        str(result.held_out).lower(),
    ]
    for trial in result.trials:
        scores = map(trial.probabilities.get, classes)
        yield [*file, trial.onset, trial.duration, trial.label, trial.truth, *scores, *notes]
    if not result.trials:
        yield [*file, *[None] * (len(_TRIAL_COLUMNS) + len(classes)), *notes]


def _table(
    rows: Iterable[Sequence[Cell]], delimiter: str = ",", newline: str = "\r\n", blank: str = ""
) -> str:
    text = io.StringIO()
    cells = ([blank if cell is None else inert(cell) for cell in row] for row in rows)
    csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(cells)
    return text.getvalue()
