"""Events files beside a recording: BIDS events.tsv, a CSV, or a competition's label .mat."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath

import numpy as np

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.cues.vocabulary import GDF_CLASSES, GDF_UNKNOWN_CLASS
from rolandic.recordings.files import limits
from rolandic.recordings.files.source import Source
from rolandic.recordings.recording import Event, Recording

_SOMETHING_ELSE = ("missing_columns", "file_too_large")


def event_file_names(file: str) -> list[str]:
    """Where a recording's events may be, relative to its folder."""
    stem = PurePath(file[:-3] if file.lower().endswith(".gz") else file).stem
    bare = stem.removesuffix("_eeg").removesuffix("_raw").removesuffix("-raw")
    bases = dict.fromkeys((f"{bare}_events", f"{stem}_events", f"{stem}.events", stem))
    tables = [f"{base}.{suffix}" for base in bases for suffix in ("tsv", "csv", "TSV", "CSV")]
    return [name for name in (*tables, f"{stem}.mat", f"true_labels/{stem}.mat") if name != file]


def with_event_files(
    recording: Recording, path: Path, files: Sequence[Path], options: ReadOptions
) -> Recording:
    """`files` lie beside the recording at `path`. An event that it holds already is not added twice."""
    tabled = False
    for file in files:
        if file.suffix == ".mat":
            recording = replace(recording, events=_with_labels(recording.events, file))
            continue
        # A table that only shares the recording's name may be something else, such as a log of responses.
        by_name = "events" in file.name.removeprefix(path.stem)
        added: list[Event]
        if tabled and not by_name:
            added, warnings = [], [f"{file.name} was left out, as the recording has an events table."]
        else:
            added, warnings = _read_table(recording, path, file, options, by_name=by_name)
        tabled = tabled or bool(added)
        events = _merged(recording.events, added)
        limits.check_events(len(events))
        recording = replace(recording, events=events, warnings=(*recording.warnings, *warnings))
    return recording


def _read_table(
    recording: Recording, path: Path, file: Path, options: ReadOptions, *, by_name: bool
) -> tuple[list[Event], list[str]]:
    from rolandic.recordings.cues.event_tables import read_events  # most recordings have no table

    try:
        return read_events(file, recording, path.name, options)
    except RolandicError as error:
        if by_name or error.code not in _SOMETHING_ELSE:
            raise
        return [], [
            f"{file.name} is not an events table with an onset and a name for each, and was left out."
        ]


def _merged(events: Sequence[Event], added: Sequence[Event]) -> tuple[Event, ...]:
    """An event that both hold keeps the table's aliases."""
    fresh = {(round(event.onset, 3), event.text): event for event in added}
    held = {(round(event.onset, 3), event.text) for event in events}
    twins = (fresh.get((round(event.onset, 3), event.text)) for event in events)
    own = (
        replace(e, aliases=e.aliases + twin.aliases) if twin else e
        for e, twin in zip(events, twins, strict=True)
    )
    return (*own, *(event for event in added if (round(event.onset, 3), event.text) not in held))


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
    from rolandic.recordings.files.matlab import load_variables, variable_names

    try:
        source = Source(path)
        with source.open() as file:
            if "classlabel" not in variable_names(file):
                return None
        limits.check_size(source.size, limits.MAX_TEXT_BYTES)
        labels = np.ravel(load_variables(source, ["classlabel"])["classlabel"])
        return [float(label) for label in labels[: limits.MAX_EVENTS + 1]]
    except Exception:  # noqa: BLE001 - it may hold anything under that name
        message = f"{path.name} is not a readable label file; copy it again"
        raise RolandicError("bad_events", message) from None
