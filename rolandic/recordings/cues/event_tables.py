"""The events in one table. Not every table beside a recording is a list of its events."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.cues.columns import event_names, holds_predictions, truth_column
from rolandic.recordings.cues.vocabulary import UNLABELLED
from rolandic.recordings.files import limits
from rolandic.recordings.files.names import listed, path_parts
from rolandic.recordings.files.tables import BLANK, Rows, read_table_leniently
from rolandic.recordings.files.text import parse_number
from rolandic.recordings.recording import Event, Recording

_TIME_UNITS = {"": 1.0, "_s": 1.0, "_sec": 1.0, "_seconds": 1.0, "_ms": 1e-3}
_ONSETS = {
    f"{word}{unit}": scale for word in ("onset", "time", "start") for unit, scale in _TIME_UNITS.items()
}
_DURATIONS = {f"duration{unit}": scale for unit, scale in _TIME_UNITS.items()}
_FILE_COLUMNS = ("file", "filename", "file_name", "recording")
_SAMPLE_STEP = 0.26  # seconds; rows that follow so closely are samples or windows, and no list of events
_FEWEST_SAMPLES = 50

_Found = tuple[list[Event], list[str]]  # events and warnings


def read_events(path: Path, recording: Recording, file: str, options: ReadOptions) -> _Found:
    """The events that the table at `path` gives the recording whose file is called `file`."""
    scales = dict(_ONSETS)
    if len(rates := {signal.rate for signal in recording.signals if signal.kind == "eeg"}) == 1:
        scales["sample"] = 1 / rates.pop()
    rows, warnings = read_table_leniently(path, [tuple(scales)], options)
    if not (rows := _own_rows(rows, file)):
        return [], [f"{path.name} holds no events of this recording."]
    column = next(key for key in scales if key in rows[0])
    timed = [row for row in rows if row[column].lower() not in BLANK]
    if timed and holds_predictions(timed):
        return _from_predictions(path, timed, column, scales[column], recording)
    names = event_names(timed, options.event_column, path.name) if timed else []
    onsets = [onset * scales[column] for onset in _numbers(path, column, timed)]
    if _are_samples(onsets, names, has_events=bool(recording.events)):
        events, notes = _from_samples(path, onsets, names, recording)
        return events, warnings + notes if events else notes
    limits.check_events(len(rows))
    events = _events(path, timed, onsets, names)
    if dropped := len(rows) - len(events):
        warnings.append(f"{path.name}: {dropped} rows with no onset or name were left out.")
    return events, warnings


def _own_rows(rows: Rows, file: str) -> Rows:
    """A table may serve several recordings. A column that never names this one is about something else."""
    key = next((key for key in _FILE_COLUMNS if rows and key in rows[0]), None)
    if key is None:
        return rows
    own = [row for row in rows if path_parts(row[key])[-1] in (file, Path(file).stem)]
    others = {row[key] for row in rows if Path(row[key]).suffix.lower() == Path(file).suffix.lower()}
    return own if own or len(others) > 1 else rows


def _events(path: Path, rows: Rows, onsets: Sequence[float], names: Sequence[tuple[str, ...]]) -> list[Event]:
    key = next((key for key in _DURATIONS if rows and key in rows[0]), None)
    durations = [_DURATIONS[key] * n for n in _numbers(path, key, rows)] if key else [0.0] * len(rows)
    return [
        Event(onset, max(duration, 0.0), named[0], aliases=named[1:])
        for onset, duration, named in zip(onsets, durations, names, strict=True)
        if named
    ]


def _from_predictions(path: Path, rows: Rows, column: str, scale: float, recording: Recording) -> _Found:
    """Predictions are never truth. The cues' own classes stand beside them, and serve where no others do."""
    truth = truth_column(rows)
    if recording.events or not truth or all(row[truth].lower() in BLANK for row in rows):
        return [], [f"{path.name} holds a model's predictions, which are no cues, and was left out."]
    limits.check_events(len(rows))
    names = [(UNLABELLED if row[truth].lower() in BLANK else row[truth],) for row in rows]
    events = _events(path, rows, [onset * scale for onset in _numbers(path, column, rows)], names)
    return events, [f"{path.name} holds a model's predictions; only its column {truth} was used."]


def _are_samples(onsets: Sequence[float], names: Sequence[tuple[str, ...]], *, has_events: bool) -> bool:
    """Many rows at one short step, with hardly a pause."""
    steps = [later - onset for onset, later in pairwise(onsets)]
    if len(steps) < _FEWEST_SAMPLES:
        return False
    span, short = onsets[-1] - onsets[0], [step for step in steps if 0 <= step < _SAMPLE_STEP]
    if len(short) > 0.95 * len(steps) and sum(short) >= 0.9 * span:
        return True
    # Slower rows, or times in milliseconds under a heading that does not say so, show by their runs of one label.
    even = max(steps) - min(steps) < 0.01 * span / len(steps)
    held = sum(a[:1] == b[:1] for a, b in pairwise(names)) / len(steps)
    return (
        even
        and (
            (held > 0.98 and len(steps) > 10 * _FEWEST_SAMPLES)
            or (has_events and held > 0.65 and max(steps) < 1.01)
        )
        and max(steps) <= 10
    )


def _from_samples(
    path: Path, onsets: Sequence[float], names: Sequence[tuple[str, ...]], recording: Recording
) -> _Found:
    """A label on every sample is one event for each run of it."""
    end = recording.segments[-1].start + recording.segments[-1].seconds
    if recording.events or onsets[-1] > end + 1:
        return [], [f"{path.name} has a row for each sample, not for each event, and was left out."]
    events, step = [], (onsets[-1] - onsets[0]) / (len(onsets) - 1)
    for text, run in groupby(zip(onsets, names, strict=True), lambda pair: pair[1][:1]):
        (first, named), *later = run
        if text and text != ("0",):
            seconds = (later[-1][0] if later else first) - first + step
            events.append(Event(first, round(seconds, 6), named[0], aliases=named[1:]))
            limits.check_events(len(events))
    return events, [f"{path.name} has a row for each sample; each run of one label was taken as one event."]


def _numbers(path: Path, column: str, rows: Rows) -> list[float]:
    cells = ["0" if row[column].lower() in BLANK else row[column] for row in rows]
    # Beside 4.2, the comma of 1,234 may group thousands; so may any mark in a count of samples.
    lone = {mark: [c for c in cells if c.count(",") + c.count(".") == 1 and mark in c] for mark in ",."}
    doubtful = {c for marked in lone.values() for c in marked if len(c) > 4 and c[-4] in ",." and c[0] != "0"}
    if not (all(lone.values()) or column == "sample"):
        doubtful = set()
    numbers = []
    for cell in cells:
        number = parse_number(cell)
        if number is None or abs(number) > 1e13 or (cell in doubtful and not cell.endswith(".000")):
            raise RolandicError(
                "bad_events",
                f"{path.name}: the {column} '{listed([cell])}' is not a plain number; "
                "write it like 1234.5, with no thousands separator",
            )
        numbers.append(number)
    return numbers
