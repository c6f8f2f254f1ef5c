"""Decode the data records that most formats share: each holds one sample, or a run, from every signal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.recordings.files.source import Opened, Source
from rolandic.recordings.recording import Stored

_BLOCK_BYTES = 2**20  # stays in the processor's cache
_SEEK_BYTES = 2**13  # skipping less than this costs more than reading it


@dataclass(frozen=True)
class Column:
    """One signal's place in a record. A stored value times `gain`, plus `shift`, is in the header's unit."""

    offset: int  # bytes from the record's start
    samples: int
    encoding: str  # a NumPy type without byte order, or "i3" and "u3" for 24 bits
    gain: float = 1.0
    shift: float = 0.0
    microvolts: float = 1.0  # in one of the header's unit
    order: str = "<"  # of its bytes

    @property
    def width(self) -> int:
        return int(self.encoding[1])

    @property
    def end(self) -> int:
        return self.offset + self.samples * self.width


def bad_header(field: str) -> RolandicError:
    # The field's content is left out: in a shifted header it could be part of a name.
    return RolandicError("bad_header", f"the {field} in its header is not valid; export the recording again")


def cut_header() -> RolandicError:
    return RolandicError("truncated_file", "it ends inside its header; copy the whole file again")


def calibration(physical: Sequence[float], digital: Sequence[float]) -> tuple[float, float]:
    """Gain and shift from (minimum, maximum) pairs. A range that is void gives a flat signal."""
    if digital[0] != digital[1]:
        gain = (physical[1] - physical[0]) / (digital[1] - digital[0])
        shift = physical[0] - gain * digital[0]
        if abs(gain) + abs(shift) < 1e30:  # false for NaN too
            return gain, shift
    return 0.0, 0.0


def count_records(available: int, size: int, promised: int | None) -> tuple[int, list[str]]:
    """How many whole records `available` bytes hold, whatever the header promises, and any warning."""
    count, spare = divmod(available, size)
    if count < 1:
        raise RolandicError("truncated_file", "it ends before its first whole record; copy the file again")
    if promised is None:
        return count, ["The file is cut off inside its last record, which was left out."] if spare else []
    if count < promised:
        return count, [f"The file is cut off: it holds {count:,} of the {promised:,} records in its header."]
    if count > promised:
        return count, [f"The file holds {count:,} records, and its header says {promised:,}; all were read."]
    return count, []


@dataclass(frozen=True)
class Records:
    source: Source
    start: int  # of the first record, in bytes
    size: int  # of one record, in bytes
    count: int

    def microvolts(self, columns: Sequence[Column]) -> NDArray[np.float32]:
        """(columns, samples) for columns of one rate."""
        out = np.empty((len(columns), self.count, columns[0].samples), np.float32)
        gains = np.array([column.gain * column.microvolts for column in columns])
        shifts = np.array([column.shift * column.microvolts for column in columns])
        # Up to 24 bits fit a float32 exactly. Wider values are scaled first, or an offset would swamp them.
        wide = np.array([column.width > 3 for column in columns])
        with np.errstate(all="ignore"):
            for first, parts in self._blocks(columns):
                for row, (column, part) in enumerate(zip(columns, parts, strict=True)):
                    values = _values(part, column)
                    out[row, first : first + len(part)] = (
                        values * gains[row] + shifts[row] if wide[row] else values
                    )
            flat = out.reshape(len(columns), -1)
            for row in np.flatnonzero(~wide).tolist():
                if gains[row] != 1:
                    flat[row] *= np.float32(gains[row])
                if shifts[row] != 0:
                    flat[row] += np.float32(shifts[row])
        return flat

    def stored(self, column: Column) -> Stored:
        with np.errstate(all="ignore"):
            pieces = [
                _values(part, column).astype(np.float64).ravel() for _, (part,) in self._blocks([column])
            ]
        return Stored(np.concatenate(pieces), column.gain, column.shift)

    def texts(self, column: Column) -> Iterator[bytes]:
        """A column's bytes in each record."""
        for _, (part,) in self._blocks([column]):
            yield from map(np.ndarray.tobytes, part)

    def _blocks(self, columns: Sequence[Column]) -> Iterator[tuple[int, list[NDArray[np.uint8]]]]:
        """A block's first record, and each column's (records, bytes), which the next block overwrites."""
        spans = [(column.offset, column.end) for column in columns]
        first, last = min(spans)[0], max(end for _, end in spans)
        if self.size - (last - first) < _SEEK_BYTES:
            first, last = 0, self.size
        step = _BLOCK_BYTES // max(last - first, 1)
        with self.source.open_unbuffered() as file:
            if step == 0:  # one record may be the whole file
                parts = [np.empty((1, end - start), np.uint8) for start, end in spans]
                for record in range(self.count):
                    places = zip(parts, spans, strict=True)
                    yield record, [self._fill(file, part, record, start) for part, (start, _) in places]
                return
            buffer = np.empty((min(step, self.count), last - first), np.uint8)
            for record in range(0, self.count, step):
                block = self._fill(file, buffer[: self.count - record], record, first)
                yield record, [block[:, start - first : end - first] for start, end in spans]

    def _fill(self, file: Opened, block: NDArray[np.uint8], record: int, offset: int) -> NDArray[np.uint8]:
        """(records, bytes), from `offset` in each record."""
        view, place = block.reshape(-1).data, self.start + record * self.size + offset
        length = len(view) if block.shape[1] == self.size else block.shape[1]  # whole records need one read
        for at in range(0, len(view), length or 1):
            file.seek(place)
            wanted, place = view[at : at + length], place + self.size
            while (count := file.readinto(wanted)) != len(wanted):  # a network's disk may give a part
                if not count:
                    raise RolandicError("unreadable_file", "it changed while it was being read; try again")
                wanted = wanted[count:]
        return block


def _values(part: NDArray[np.uint8], column: Column) -> NDArray[np.number]:
    """(records, bytes) to (records, samples)."""
    if column.width != 3:
        return part.view(column.order + column.encoding)
    values: NDArray[np.int32] = part[:, 2::3].view(f"{column.encoding[0]}1").astype(np.int32) << 16
    values |= part.reshape(len(part), -1, 3)[..., :2].view("<u2")[..., 0]
    return values
