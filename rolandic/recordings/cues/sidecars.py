"""Events files beside a recording: BIDS events.tsv, a CSV, or a competition's label .mat."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath

from rolandic.errors import RolandicError
from rolandic.recordings.cues.classes import GDF_CLASSES, GDF_UNKNOWN_CLASS
from rolandic.recordings.files import limits
from rolandic.recordings.files.matlab import check_matlab, variable_names
from rolandic.recordings.files.names import listed
from rolandic.recordings.files.parts import is_file
from rolandic.recordings.files.tables import read_table
from rolandic.recordings.files.text import parse_number
from rolandic.recordings.recording import Event, Recording

_TEXT_COLUMNS = (
    "trial_type",
    "label",
    "class",
    "event",
    "description",
    "text",
    "type",
    "marker",
    "value",
    "code",
)
_TIME_UNITS = {"": 1.0, "_s": 1.0, "_sec": 1.0, "_seconds": 1.0, "_ms": 1e-3}
_ONSETS = {
    f"{word}{unit}": scale for word in ("onset", "time", "start") for unit, scale in _TIME_UNITS.items()
}
_DURATIONS = {f"duration{unit}": scale for unit, scale in _TIME_UNITS.items()}
_BLANK = ("", "n/a", "na", "nan", "null", "none", "-", "#n/a")


def sidecar_names(file: str) -> list[str]:
    """Where a recording's events may be, relative to its folder."""
    stem = PurePath(file[:-3] if file.lower().endswith(".gz") else file).stem
    bases = dict.fromkeys((f"{stem.removesuffix('_eeg')}_events", f"{stem}_events", f"{stem}.events", stem))
    tables = [f"{base}.{suffix}" for base in bases for suffix in ("tsv", "csv", "TSV", "CSV")]
    return [*tables, f"{stem}.mat", f"true_labels/{stem}.mat"]


def find_sidecars(path: Path) -> list[Path]:
    candidates = (path.parent / name for name in sidecar_names(path.name) if name != path.name)
    return [candidate for candidate in candidates if is_file(candidate)]


def with_sidecars(recording: Recording, path: Path) -> Recording:
    """An event that the recording holds already is not added twice."""
    for sidecar in find_sidecars(path):
        if sidecar.suffix == ".mat":
            recording = replace(recording, events=_with_labels(recording.events, sidecar))
            continue
        try:
            added, warnings = _read_events(sidecar, recording)
        except RolandicError as error:
            if "events" in sidecar.name or error.code not in ("missing_columns", "file_too_large"):
                raise
            # A table that only shares the recording's name may be something else, such as its samples.
            warning = f"{sidecar.name} is not an events table with an onset column, and was left out."
            recording = replace(recording, warnings=(*recording.warnings, warning))
            continue
        held = {(round(event.onset, 3), event.text) for event in recording.events}
        events = (*recording.events, *(e for e in added if (round(e.onset, 3), e.text) not in held))
        limits.check_events(len(events))
        recording = replace(recording, events=events, warnings=(*recording.warnings, *warnings))
    return recording


def _read_events(path: Path, recording: Recording) -> tuple[list[Event], list[str]]:
    """The events, and any warning."""
    column, scale, rows = _read_rows(path, recording)
    limits.check_events(len(rows))
    if not rows:
        return [], [f"{path.name} holds no events."]
    if not any(key in rows[0] for key in _TEXT_COLUMNS):
        message = f"{path.name} has no column that names its events; call one trial_type or label"
        raise RolandicError("missing_columns", message)
    length = next((key for key in _DURATIONS if key in rows[0]), None)
    durations = (
        [_DURATIONS[length] * n for n in _numbers(path, length, rows)] if length else [0.0] * len(rows)
    )
    events = []
    for row, onset, duration in zip(rows, _numbers(path, column, rows), durations, strict=True):
        text = next((row[key] for key in _TEXT_COLUMNS if row.get(key, "").lower() not in _BLANK), "")
        if text and row[column].lower() not in _BLANK:
            events.append(Event(onset * scale, max(duration, 0.0), text))
    dropped = len(rows) - len(events)
    return events, [f"{path.name}: {dropped} rows with no onset or name were left out."] if dropped else []


def _read_rows(path: Path, recording: Recording) -> tuple[str, float, list[dict[str, str]]]:
    """The onsets' column, the seconds in one of its units, and the rows."""
    scales = dict(_ONSETS)
    if len(rates := {signal.rate for signal in recording.signals if signal.kind == "eeg"}) == 1:
        scales["sample"] = 1 / rates.pop()
    rows = read_table(path, [tuple(scales)])
    column = next(key for key in scales if not rows or key in rows[0])
    return column, scales[column], rows


def _numbers(path: Path, column: str, rows: Sequence[dict[str, str]]) -> list[float]:
    cells = ["0" if row[column].lower() in _BLANK else row[column] for row in rows]
    # Beside 4.2, the comma of 1,234 may group thousands; so may any mark in a count of samples.
    lone = {mark: [c for c in cells if c.count(",") + c.count(".") == 1 and mark in c] for mark in ",."}
    doubtful = {c for marked in lone.values() for c in marked if len(c) > 4 and c[-4] in ",." and c[0] != "0"}
    if not (all(lone.values()) or column == "sample"):
        doubtful = set()
    numbers = []
    for cell in cells:
        number = parse_number(cell)
        if number is None or abs(number) > 1e12 or (cell in doubtful and not cell.endswith(".000")):
            raise RolandicError(
                "bad_events",
                f"{path.name}: the {column} '{listed([cell])}' is not a plain number; "
                "write it like 1234.5, with no thousands separator",
            )
        numbers.append(number)
    return numbers


def _with_labels(events: Sequence[Event], path: Path) -> tuple[Event, ...]:
    """The competitions withheld their test classes, and later published them as `classlabel`, 1 to 4."""
    ordered = sorted(events, key=lambda event: event.onset)
    unknown = [index for index, event in enumerate(ordered) if event.text == GDF_UNKNOWN_CLASS]
    if not unknown or (labels := _read_labels(path)) is None:
        return tuple(events)
    cues = [i for i, event in enumerate(ordered) if event.text in (GDF_UNKNOWN_CLASS, *GDF_CLASSES)]
    targets = unknown if len(labels) == len(unknown) else cues
    if len(labels) != len(targets) or not set(labels) <= {1, 2, 3, 4}:
        raise RolandicError(
            "bad_events",
            f"{path.name} must hold a class from 1 to 4 for each of the {len(cues)} cues, and has "
            f"{len(labels)} values; use the label file of this recording",
        )
    codes = list(GDF_CLASSES)
    for index, label in zip(targets, labels, strict=True):
        code = codes[int(label) - 1]
        if ordered[index].text not in (GDF_UNKNOWN_CLASS, code):
            message = (
                f"{path.name} contradicts the recording's own cues; use the label file of this recording"
            )
            raise RolandicError("bad_events", message)
        ordered[index] = replace(ordered[index], text=code)
    return tuple(ordered)


def _read_labels(path: Path) -> list[float] | None:
    """None for a MATLAB file that holds something else."""
    from scipy.io import loadmat

    try:
        with path.open("rb") as file:
            if "classlabel" not in variable_names(file):
                return None
            limits.check_size(size := path.stat().st_size, limits.MAX_TEXT_BYTES)
            check_matlab(file, size)
        labels = loadmat(path, variable_names=["classlabel"])["classlabel"].ravel()
        return [float(label) for label in labels[: limits.MAX_EVENTS + 1]]
    except Exception:  # noqa: BLE001 - a damaged file can make SciPy raise anything
        message = f"{path.name} is not a readable label file; copy it again, or save it with -v7"
        raise RolandicError("bad_events", message) from None
