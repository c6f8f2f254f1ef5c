"""EDF, EDF+, BDF and BDF+. The fields that name a person or a date are never decoded."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.files import limits
from rolandic.recordings.files.encodings import decode_texts
from rolandic.recordings.files.source import Source
from rolandic.recordings.files.text import decode_field, parse_number, unpadded
from rolandic.recordings.formats.edf_annotations import Annotations, place_records
from rolandic.recordings.formats.records import (
    Column,
    Records,
    bad_header,
    calibration,
    count_records,
    cut_header,
)
from rolandic.recordings.recording import Event, Recording, Segment, Signal

_ANNOTATION_LABEL = re.compile(rb"[eb]df\+?[ _]?annotations?", re.IGNORECASE)

_Columns = tuple[Sequence[bytes], Sequence[str], Sequence[Column]]  # labels, units, and places in a record


def is_edf(head: bytes) -> bool:
    if head.startswith(b"\xffBIOSEMI"):
        return True
    # Emotiv writes a date for the version, and others their own marks. The header's length still shows it.
    if (
        len(head) >= 256
        and head[184:256].isascii()
        and _number(head[184:192]) == 256 * (_number(head[252:256]) + 1)
    ):
        return True
    # A table of numbers or a file of bare samples may start with "0" too.
    counts = head[184:192] + head[236:256]
    plain = counts.isascii() and not {9, 10, 13} & set(head[184:256]) and (len(head) < 256 or any(counts))
    return head[:8].strip(b"\0 ") == b"0" and plain


def read_edf(source: Source, options: ReadOptions) -> Recording:
    head = source.read(0, 256)
    family, (raw_labels, units, columns) = _read_layout(source, head)
    notes = [i for i, label in enumerate(raw_labels) if _ANNOTATION_LABEL.fullmatch(label)]
    labels, doubts = decode_texts(raw_labels, options, "its channels' labels")
    data = [i for i in range(len(labels)) if i not in notes]
    if not any(columns[i].samples for i in data):
        raise RolandicError("no_signals", "it holds no signals; use the recording that it annotates")
    duration = _number(head[244:252])
    fastest = max(columns[i].samples for i in data)
    if not 0 < duration < 1e8 or fastest / duration > limits.MAX_RATE:
        raise bad_header("record duration")
    records, warnings = _locate_records(source, head, columns)

    variant = head[195:197].decode() if head[192:197] in (b"EDF+C", b"EDF+D", b"BDF+C", b"BDF+D") else ""
    if not notes and head[192:195] != family.encode():
        variant = ""
    events: list[Event] = []
    segments: tuple[Segment, ...] = (Segment(0.0, records.count * duration),)
    if notes:
        limits.check_event_signals(len(notes), records.count)
        annotations = Annotations()
        stamps, *_ = [annotations.add(records.texts(columns[i])) for i in notes]
        segments = place_records(stamps, duration, fastest / duration, variant == "+D")
        events, more = annotations.decoded(options)
        doubts += more
        if start := stamps[0]:
            events = [replace(event, onset=round(event.onset - start, 9)) for event in events]
        if annotations.unreadable:
            warnings.append(f"{annotations.unreadable} annotations are damaged and were left out.")
    elif variant == "+D":
        warnings.append("The file is marked as having gaps but does not say where; it is read as continuous.")

    signals = [_signal(labels[i], columns[i].samples / duration, units[i]) for i in data]
    return Recording(
        name="",
        subject=None,
        format=family + variant,
        signals=tuple(signals),
        events=tuple(events),
        segments=segments,
        warnings=(*warnings, *doubts),
        read=lambda indices: records.microvolts([columns[data[index]] for index in indices]),
        stored=lambda index: records.stored(columns[data[index]]),
    )


@lru_cache(maxsize=1024)  # naming is then looked up by identity, and not compared field by field
def _signal(label: str, rate: float, unit: str) -> Signal:
    return Signal(label, None, "eeg", rate, unit)


@lru_cache(maxsize=1024)
def _number(field: bytes) -> float:
    value = parse_number(decode_field(field))
    return math.nan if value is None else value


def _count(field: bytes, what: str) -> int:
    value = _number(field)
    if not (0 <= value < 1e8 and value.is_integer()):
        raise bad_header(what)
    return int(value)


def _read_layout(source: Source, head: bytes) -> tuple[str, _Columns]:
    """Whether it is EDF or BDF, and its columns. Some writers put the mark of one on the samples of the other."""
    count = _count(head[252:256], "number of signals") if len(head) == 256 else 1
    limits.check_channels(count)
    table = source.read(256, 256 * count)
    if len(table) < 256 * count:
        raise cut_header()
    wide = head.startswith(b"\xff") or head[1:8].upper() == b"BIOSEMI"
    columns = _parse_columns(table, wide)
    promised = _number(head[236:244]) * sum(column.samples for column in columns[2])
    available = source.size - 256 * (count + 1)
    if available == promised * (2 if wide else 3):
        maxima = (_number(table[at : at + 8]) for at in range(128 * count, 136 * count, 8))
        if wide == all(maximum < 2**16 for maximum in maxima):
            wide = not wide
    return ("BDF" if wide else "EDF"), _parse_columns(table, wide)


@lru_cache(maxsize=8)  # a lab's files mostly share this part of the header
def _parse_columns(table: bytes, wide: bool) -> _Columns:
    count = len(table) // 256

    def fields(offset: int, width: int) -> list[bytes]:
        return [table[at : at + width] for at in range(offset * count, (offset + width) * count, width)]

    units = [decode_field(field) for field in fields(96, 8)]
    ranges = zip(*(map(_number, fields(offset, 8)) for offset in (104, 112, 120, 128)), strict=True)
    columns: list[Column] = []
    for field, unit, bounds in zip(fields(216, 8), units, ranges, strict=True):
        offset, samples = columns[-1].end if columns else 0, _count(field, "number of samples")
        gain, shift = calibration(bounds[:2], bounds[2:])
        unsigned = bounds[2] >= 0 and 2**15 <= bounds[3] < 2**16  # against the standard, but plain
        encoding = "i3" if wide else "u2" if unsigned else "i2"
        columns.append(Column(offset, samples, encoding, gain, shift, microvolts_in(unit) or 1.0))
    return [unpadded(field) for field in fields(0, 16)], units, columns


def _locate_records(source: Source, head: bytes, columns: Sequence[Column]) -> tuple[Records, list[str]]:
    start, size, stated = 256 * (len(columns) + 1), columns[-1].end, _number(head[184:192])
    # Where the header misstates its own length, only a file that divides into whole records settles it.
    if stated != start and (source.size - start) % size:
        if not (start < stated < source.size and (source.size - stated) % size == 0):
            raise bad_header("header length")
        start = int(stated)
    promised = _number(head[236:244])
    count, warnings = count_records(source.size - start, size, int(promised) if promised > 0 else None)
    return Records(source, start, size, count), warnings
