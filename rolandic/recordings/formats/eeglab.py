"""EEGLAB's .set, continuous or in epochs, with its samples inside it or in a .fdt."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.cues.columns import event_names
from rolandic.recordings.files import limits
from rolandic.recordings.files.encodings import repair_texts
from rolandic.recordings.files.matlab import load_variables, text_at
from rolandic.recordings.files.names import path_parts
from rolandic.recordings.files.parts import part_names, require_part
from rolandic.recordings.files.source import Source
from rolandic.recordings.files.tables import column_key
from rolandic.recordings.formats.building import (
    Read,
    as_epochs,
    checked_rate,
    continuous,
    from_memory,
    kind_of,
    numbered,
    position_of,
)
from rolandic.recordings.formats.records import Column, Records, bad_header
from rolandic.recordings.recording import Event, Recording, Signal

_FIELDS = ("data", "nbchan", "pnts", "trials", "srate", "xmin", "chanlocs", "chaninfo", "event")
_TURNS = {"+X": 1j, "+Y": 1, "-X": -1j, "-Y": -1}  # takes X + iY to right + i front, by where the nose points

_Struct = Mapping[str, Any]


def is_eeglab(names: Collection[str]) -> bool:
    """By a MATLAB file's variables and fields."""
    return any(name.removeprefix("EEG.") in ("setname", "nbchan") for name in names) or "EEG.EEG" in names


def eeglab_parts(source: Source, names: Collection[str]) -> list[list[str]]:
    """The names that the .fdt may have, if there is one."""
    named = next((text_at(source, path) for path in ("EEG.data", "data") if path in names), None)
    return [_fdt_names(source, named)] if named else []


def read_eeglab(source: Source, names: Collection[str], options: ReadOptions) -> Recording:
    eeg = load_variables(source, ["EEG"] if "EEG" in names else [name for name in _FIELDS if name in names])
    for _ in range(2):  # some writers nest it twice
        eeg = eeg["EEG"] if isinstance(eeg.get("EEG"), dict) else eeg
    if isinstance(eeg.get("srate"), list):
        raise RolandicError("unsupported_format", "it holds several EEGLAB data sets; save each by itself")
    channels, points, trials = (_count(eeg, field) for field in ("nbchan", "pnts", "trials"))
    limits.check_channels(channels)
    rate = checked_rate(_number(eeg.get("srate")))
    signals, warnings = _signals(eeg, channels, rate, options)
    read, length = _samples(source, eeg.get("data"), signals, points * trials)
    if length < points * trials:
        warnings.append("The .fdt data file is cut off.")
    zero = -(_number(eeg.get("xmin")) or 0.0)
    rows = _rows(eeg.get("event"), "latency")
    events, notes = _events(rows, rate, options)
    if trials == 1 and not (zero > 0 and any("epoch" in row for row in rows)):
        return continuous("EEGLAB", signals, length, read, events, warnings + notes)
    whole = length // points * points
    kept = [event for event in events if whole == points * trials or event.onset < whole / rate]
    joined = continuous("EEGLAB", signals, whole, lambda at: read(at)[:, :whole], kept, warnings + notes)
    return as_epochs(joined, whole // points, zero)


def _number(value: Any) -> float | None:
    plain = isinstance(value, int | float | np.integer | np.floating) and abs(float(value)) < 1e15
    return float(value) if plain else None


def _count(eeg: _Struct, field: str) -> int:
    count = _number(eeg.get(field, 1 if field == "trials" else None))
    if count is None or count < 1:
        raise bad_header(f"EEGLAB field {field}")
    return int(count)


def _rows(struct: Any, key: str) -> list[dict[str, Any]]:
    """An array of structs, which is loaded as a dict of lists, as a list of dicts."""
    if isinstance(struct, list):
        return [row for row in struct if isinstance(row, dict)]
    if not isinstance(struct, dict) or key not in struct:
        return []
    if not isinstance(struct[key], list) and np.size(struct[key]) <= 1:
        return [struct]
    count = len(struct[key])
    limits.check_events(count)
    whole = {k: v for k, v in struct.items() if (isinstance(v, list) or np.ndim(v)) and len(v) == count}
    return [{field: values[index] for field, values in whole.items()} for index in range(count)]


def _text(value: Any) -> str:
    return value.strip() if isinstance(value, str) else "" if _number(value) is None else repr(float(value))


def _signals(eeg: _Struct, count: int, rate: float, options: ReadOptions) -> tuple[list[Signal], list[str]]:
    rows = _rows(eeg.get("chanlocs"), "labels")
    rows = rows if len(rows) == count else [{}] * count
    info = eeg.get("chaninfo")
    turn = _TURNS.get(_text(info.get("nosedir")) if isinstance(info, dict) else "", 1j)
    labels, warnings = repair_texts(
        [_text(row.get("labels")) for row in rows], options, "its channels' labels"
    )
    signals = []
    for index, (label, row) in enumerate(zip(labels, rows, strict=True)):
        x, y, z = (_number(row.get(axis)) for axis in "XYZ")
        flat = complex(x, y) * turn if x is not None and y is not None else None
        position = None if flat is None else position_of(flat.real, flat.imag, z)
        signals.append(
            Signal(label or numbered(index), None, kind_of(_text(row.get("type"))), rate, "µV", position)
        )
    return signals, warnings


def _fdt_names(source: Source, named: str) -> list[str]:
    if len(path_parts(named)) > 1:
        raise RolandicError("missing_companion", "it names a .fdt in another folder; save the data set again")
    if named.lower().endswith(".dat"):
        message = "its samples are in EEGLAB's old .dat form; open it in EEGLAB, and save it again"
        raise RolandicError("unsupported_format", message)
    return part_names(source, named, (".fdt",))


def _samples(source: Source, data: Any, signals: Sequence[Signal], promised: int) -> tuple[Read, int]:
    """How to read them, and how many there are."""
    if isinstance(data, str):
        fdt = source.part(require_part(source, _fdt_names(source, data), ".fdt data file"))
        frame = 4 * len(signals)
        records = Records(fdt, 0, frame, min(fdt.size // frame, promised))
        return lambda indices: records.microvolts([Column(4 * i, 1, "f4") for i in indices]), records.count
    if not isinstance(data, np.ndarray) or data.dtype.kind not in "fiu" or not data.size:
        raise RolandicError("no_signals", "it was saved without its samples; save the whole data set")
    if data.size != len(signals) * promised or (len(signals) > 1 and len(data) != len(signals)):
        raise bad_header("number of channels or samples")
    return from_memory(data.reshape(len(signals), -1, order="F"), signals), promised


def _events(rows: Sequence[_Struct], rate: float, options: ReadOptions) -> tuple[list[Event], list[str]]:
    """Latencies count samples from 1, through all the epochs. An event answers to its other fields too."""
    rows = [row for row in rows if _number(row.get("latency")) is not None]
    if not rows:
        return [], []
    fields = {column_key(field): field for field in (*rows[0], "type")}
    cells = [_text(row.get(field)) for row in rows for field in fields.values()]
    cells, warnings = repair_texts(cells, options, "its events")
    table = [
        dict(zip(fields, cells[at : at + len(fields)], strict=True))
        for at in range(0, len(cells), len(fields))
    ]
    chosen = options.event_column if column_key(options.event_column or "") in fields else None
    events = []
    for row, names in zip(rows, event_names(table, chosen, "its events", first="type"), strict=True):
        onset, duration = (float(row["latency"]) - 1) / rate, max(_number(row.get("duration")) or 0, 0) / rate
        if names:
            events.append(Event(round(onset, 6), round(duration, 6), names[0], aliases=names[1:]))
    return events, warnings
