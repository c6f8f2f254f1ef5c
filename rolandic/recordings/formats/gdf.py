"""GDF 1 and 2. The fields that name a person or a date are never decoded."""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.files import limits
from rolandic.recordings.files.encodings import decode_texts
from rolandic.recordings.files.source import Source
from rolandic.recordings.files.text import decode_field, unpadded
from rolandic.recordings.formats.records import (
    Column,
    Records,
    bad_header,
    calibration,
    count_records,
    cut_header,
)
from rolandic.recordings.recording import Event, Recording, Segment, Signal

_INTEGERS = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 1))
_ENCODINGS = _INTEGERS | {16: "f4", 17: "f8", 279: "i3", 535: "u3"}
_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "µV", 4276: "nV"}
_SPARSE_SAMPLE = 0x7FFF  # not an event: a value of a signal that has no regular samples


@dataclass(frozen=True)
class _Header:
    version: float
    length: int  # bytes
    records: int  # negative where unknown
    duration: float  # of one record, in seconds
    signals: int


def is_gdf(head: bytes) -> bool:
    return re.match(rb"GDF \d\.\d\d", head) is not None


def read_gdf(source: Source, options: ReadOptions) -> Recording:
    header = _read_header(source)
    signals, columns, floors, doubts = _read_signals(source, header, options)
    fastest = max(signal.rate for signal in signals)
    if fastest == 0:
        raise RolandicError("no_signals", "it holds no signals; use the recording that it annotates")
    if fastest > limits.MAX_RATE:
        raise bad_header("record duration")
    size, available = columns[-1].end, source.size - header.length
    promised = header.records if header.records > 0 else None
    count, warnings = count_records(
        min(available, promised * size) if promised else available, size, promised
    )
    records = Records(source, header.length, size, count)
    events: list[Event] = []
    if count == promised:
        events = _read_events(source, header.length + count * size, header.version, fastest, warnings)
    elif promised:
        warnings.append("GDF keeps its events at the end of the file, so they are lost.")

    def read(indices: Sequence[int]) -> NDArray[np.float32]:
        samples = records.microvolts([columns[index] for index in indices])
        _blank_missing(samples, [columns[index] for index in indices], [floors[index] for index in indices])
        return samples

    segments = (Segment(0.0, count * header.duration),)
    recording = Recording(
        "", None, "GDF", tuple(signals), tuple(events), segments, (*warnings, *doubts), read
    )
    return replace(recording, stored=lambda index: records.stored(columns[index]))


def _read_header(source: Source) -> _Header:
    head = source.read(0, 256)
    if len(head) < 256:
        raise cut_header()
    version = float(head[4:8])
    records, numerator, denominator = struct.unpack_from("<qII", head, 236)
    duration = numerator / denominator if denominator else 0.0
    if version >= 2.21:
        (duration,) = struct.unpack_from("<d", head, 244)
    if version < 1.9:
        length, signals = struct.unpack_from("<q", head, 184)[0], struct.unpack_from("<I", head, 252)[0]
    else:
        length, signals = 256 * struct.unpack_from("<H", head, 184)[0], struct.unpack_from("<H", head, 252)[0]
    limits.check_channels(signals)
    if not signals:
        raise bad_header("number of signals")
    if length < 256 * (signals + 1):
        raise bad_header("header length")
    if not 1e-9 < duration < 1e8:
        raise bad_header("record duration")
    if length > source.size:
        raise cut_header()
    return _Header(version, length, records, duration, signals)


def _read_signals(
    source: Source, header: _Header, options: ReadOptions
) -> tuple[list[Signal], list[Column], list[float], list[str]]:
    """Each signal, its place in a record and its digital minimum, and any warning."""
    count, old = header.signals, header.version < 1.9
    table = source.read(256, 256 * count)

    def numbers(offset: int, code: str) -> tuple[float, ...]:
        return struct.unpack_from(f"<{count}{code}", table, offset * count)

    def fields(offset: int, width: int) -> list[bytes]:
        starts = range(offset * count, (offset + width) * count, width)
        return [unpadded(table[start : start + width]) for start in starts]

    labels, warnings = decode_texts(fields(0, 16), options, "its channels' labels")
    units = list(map(decode_field, fields(96, 8 if old else 6)))
    if not old:
        units = [
            _UNIT_CODES.get(int(code), text) for code, text in zip(numbers(102, "H"), units, strict=True)
        ]
    floors = numbers(120, "q" if old else "d")
    ranges = zip(numbers(104, "d"), numbers(112, "d"), floors, numbers(128, "q" if old else "d"), strict=True)
    signals: list[Signal] = []
    columns: list[Column] = []
    layout = zip(labels, units, ranges, numbers(216, "I"), numbers(220, "I"), strict=True)
    for label, unit, bounds, samples, code in layout:
        if code == 18 or (code not in _ENCODINGS and 255 < code < 576):
            message = (
                "its GDF samples are packed in an unusual number of bits; convert it with save2gdf -f=EDF"
            )
            raise RolandicError("unsupported_format", message)
        if code not in _ENCODINGS:
            raise bad_header("sample type")
        gain, shift = calibration(bounds[:2], bounds[2:])
        offset, encoding = columns[-1].end if columns else 0, _ENCODINGS[int(code)]
        columns.append(Column(offset, int(samples), encoding, gain, shift, microvolts_in(unit) or 1.0))
        signals.append(Signal(label, None, "eeg", round(samples / header.duration, 9), unit))
    return signals, columns, list(floors), warnings


def _blank_missing(samples: NDArray[np.float32], columns: Sequence[Column], floors: Sequence[float]) -> None:
    """GDF writes a missing sample as the bottom of the range. In all channels at once, it is not clipping."""
    missing = np.ones(samples.shape[1], bool)
    for row, column, floor in zip(samples, columns, floors, strict=True):
        step = abs(column.gain * column.microvolts) if column.encoding[0] != "f" else 0
        level = (floor * column.gain + column.shift) * column.microvolts
        with np.errstate(all="ignore"):
            missing &= np.abs(row - np.float32(level)) <= np.float32(max(step / 2, abs(level) * 1e-7))
        if not missing.any():
            return
    samples[:, missing] = np.nan


def _read_events(
    source: Source, offset: int, version: float, rate: float, warnings: list[str]
) -> list[Event]:
    head = source.read(offset, 8)
    if not head:
        return []
    mode, short = head[0], int.from_bytes(head[1:4], "little")
    if len(head) < 8 or mode not in (1, 3, 5, 7):
        warnings.append("The event table is damaged or cut off, and was left out.")
        return []
    if version < 1.94:
        stated, count = float(short), struct.unpack_from("<I", head, 4)[0]
    else:
        stated, count = struct.unpack_from("<f", head, 4)[0], short
    limits.check_events(count)
    rate = stated if 1e-3 < stated <= limits.MAX_RATE else rate
    table = source.read(offset + 8, 12 * count)
    if len(table) < 12 * count:
        if len(table) < 6 * count:
            warnings.append("The event table is damaged or cut off, and was left out.")
            return []
        if mode & 2:
            warnings.append("The event table is cut off, so the events' durations are lost.")
        mode = 1
    starts = struct.unpack_from(f"<{count}I", table)  # counted from 1
    codes = struct.unpack_from(f"<{count}H", table, 4 * count)
    lengths = struct.unpack_from(f"<{count}I", table, 8 * count) if mode & 2 else (0,) * count
    return [
        Event((start - 1) / rate, length / rate, str(code))
        for start, code, length in zip(starts, codes, lengths, strict=True)
        if code != _SPARSE_SAMPLE
    ]
