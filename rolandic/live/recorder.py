"""A session as an XDF file. The format is a row of whole chunks, so a file that is cut off anywhere still opens."""

import struct
import time
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.recordings.recording import Signal

FLUSH_SECONDS = 0.25
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _STREAM_FOOTER = 1, 2, 3, 4, 6
_EEG, _MARKERS = 1, 2


def check_new(path: Path) -> None:
    """Before the wait for an amplifier, which may be long."""
    if path.exists():
        raise RolandicError(
            "conflict", f"{path} exists, and a session is never overwritten. Give another name."
        )
    if not path.parent.is_dir():
        raise RolandicError(
            "invalid_setting", f"There is no folder {path.parent} to record in. Make it first."
        )


class Recorder:
    """Times are on the decoder's clock, so that the file gives the answers that the session gave."""

    def __init__(self, path: Path, signals: Sequence[Signal]) -> None:
        self._file = path.open("xb", buffering=0)
        self._rate = signals[0].rate
        self._row = np.dtype([("stamp_bytes", "u1"), ("stamp", "<f8"), ("values", "<f4", (len(signals),))])
        self._rows: list[bytes] = []
        self._counts = {_EEG: 0, _MARKERS: 0}
        self._flushed = time.monotonic()
        head = b"XDF:" + _chunk(_FILE_HEADER, _xml(_info(version="1.0")))
        for stream, info in ((_EEG, _eeg_info(signals)), (_MARKERS, _marker_info())):
            head += _chunk(_STREAM_HEADER, _xml(info), stream)
            head += _chunk(_CLOCK_OFFSET, struct.pack("<dd", 0, 0), stream)
        self._write(head)

    def samples(self, samples: NDArray[np.float32], start: float) -> None:
        """(channels, samples), the first of them at `start` seconds."""
        rows = np.empty(samples.shape[1], self._row)
        rows["stamp_bytes"], rows["values"] = 8, samples.T
        rows["stamp"] = start + np.arange(len(rows)) / self._rate
        self._rows.append(rows.tobytes())

    def marker(self, text: str, onset: float) -> None:
        encoded = text.encode()
        self._counts[_MARKERS] += 1
        row = struct.pack("<Bd", 8, onset) + _length(len(encoded)) + encoded
        self._write(_chunk(_SAMPLES, _length(1) + row, _MARKERS))

    def flush_if_due(self) -> None:
        if time.monotonic() - self._flushed >= FLUSH_SECONDS:
            self._flush()

    def close(self) -> None:
        with self._file:
            self._flush()
            for stream, count in self._counts.items():
                self._write(_chunk(_STREAM_FOOTER, _xml(_info(sample_count=count)), stream))

    def _flush(self) -> None:
        rows, self._rows, self._flushed = b"".join(self._rows), [], time.monotonic()
        if count := len(rows) // self._row.itemsize:
            self._counts[_EEG] += count
            self._write(_chunk(_SAMPLES, _length(count) + rows, _EEG))

    def _write(self, content: bytes) -> None:
        """Straight to the operating system, which keeps it even if this process is killed."""
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]


def _eeg_info(signals: Sequence[Signal]) -> Element:
    info = _stream_info("EEG", len(signals), signals[0].rate, "float32")
    channels = SubElement(SubElement(info, "desc"), "channels")
    for signal in signals:
        # Under the name that it was decoded by, so that the file needs no cap or channel map.
        fields = {"label": signal.name or signal.label, "unit": signal.unit, "type": signal.kind.upper()}
        _fill(SubElement(channels, "channel"), **fields, amplifier_label=signal.label)
    return info


def _marker_info() -> Element:
    return _stream_info("Markers", 1, 0, "string")


def _stream_info(kind: str, channels: int, rate: float, values: str) -> Element:
    return _info(name=kind, type=kind, channel_count=channels, nominal_srate=rate, channel_format=values)


def _info(**fields: object) -> Element:
    return _fill(Element("info"), **fields)


def _fill(element: Element, **fields: object) -> Element:
    for name, value in fields.items():
        SubElement(element, name).text = "".join(filter(str.isprintable, str(value)))
    return element


def _xml(element: Element) -> bytes:
    return b'<?xml version="1.0"?>' + tostring(element, encoding="unicode").encode()


def _chunk(tag: int, content: bytes, stream: int | None = None) -> bytes:
    body = struct.pack("<H", tag) + (b"" if stream is None else struct.pack("<I", stream)) + content
    return _length(len(body)) + body


def _length(count: int) -> bytes:
    return struct.pack("<BI", 4, count)
