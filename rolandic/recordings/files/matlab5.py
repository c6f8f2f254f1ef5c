"""Check a MATLAB 5 file's structure before SciPy reads it.

SciPy trusts the file: it allocates for whatever sizes are claimed, and an unknown type code crashes the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO

from rolandic.errors import RolandicError
from rolandic.recordings.files import limits

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 0x800
_MOST_MATRICES = 3_000_000
_DEEPEST = 32
_LONGEST_KEPT = 2**16  # bytes of an element; the rest is skipped


def matlab5_names(file: IO[bytes]) -> Iterator[tuple[str, int | None]]:
    """As `matlab.variable_names`. Only the variables' heads are read."""
    for stream in _variables(file):
        kind, _, shape, name = _matrix_head(stream)
        yield name, len(shape)
        if kind == _STRUCT:
            yield from ((f"{name}.{field}", None) for field in _field_names(stream, kind))


def check_matlab5(file: IO[bytes], size: int) -> dict[str, str]:
    """Walk every array. Returns the texts among variables and their fields, by path: "EEG.data"."""
    walk, unpacked = _Walk(), 0
    for stream in _variables(file):
        unpacked += stream.size
        limits.check_size(unpacked, what="the unpacked file")
        limits.check_expansion(size, unpacked)
        walk.matrix(stream, None, 0)
        if stream.stop > size:
            raise _damaged()
    return walk.texts


def _damaged() -> RolandicError:
    return RolandicError("corrupt_file", "its MATLAB data is damaged or cut off; save it again")


class _Stream:
    """One variable's bytes, read forwards only, and unpacked on the way if need be."""

    def __init__(self, file: IO[bytes], stored: int, compressed: bool) -> None:
        self._file, self.stop = file, file.tell() + stored
        self._inflater = zlib.decompressobj() if compressed else None
        self._buffer, self._at = b"", 0
        self.size = self.left = 8 if compressed else stored
        if compressed:
            kind, self.size = struct.unpack("<II", self.take(8))
            self.left = self.size
            if kind != _MATRIX:
                raise _damaged()

    def take(self, count: int) -> bytes:
        if count > self.left:
            raise _damaged()
        self.left -= count
        kept = b""
        while count:
            if self._at == len(self._buffer):
                self._buffer, self._at = self._more(), 0
            step = min(count, len(self._buffer) - self._at)
            kept += self._buffer[self._at : self._at + min(step, _LONGEST_KEPT - len(kept))]
            self._at, count = self._at + step, count - step
        return kept

    def _more(self) -> bytes:
        while True:
            tail = self._inflater.unconsumed_tail if self._inflater else b""
            stored = tail or self._file.read(min(2**16, self.stop - self._file.tell()))
            try:
                chunk = self._inflater.decompress(stored, 2**18) if self._inflater else stored
            except zlib.error:
                raise _damaged() from None
            if chunk:
                return chunk
            if not stored or (self._inflater and self._inflater.eof):
                raise _damaged()

    def element(self) -> tuple[int, bytes]:
        """A run of numbers or characters: its type, and its first bytes."""
        tag = self.take(8)
        kind, count = struct.unpack("<II", tag)
        if kind >> 16:  # up to four bytes sit in the tag itself
            kind, data = kind & 0xFFFF, tag[4 : 4 + (kind >> 16)]
        else:
            data = self.take(count)
            self.take(min(-count % 8, self.left))
        if kind not in _PLAIN_TYPES:
            raise _damaged()
        return kind, data


def _variables(file: IO[bytes]) -> Iterator[_Stream]:
    file.seek(128)
    while len(tag := file.read(8)) == 8:
        kind, stored = struct.unpack("<II", tag)
        if kind not in (_MATRIX, _COMPRESSED):
            raise _damaged()
        stream = _Stream(file, stored, kind == _COMPRESSED)
        yield stream
        file.seek(stream.stop)


def _matrix_head(stream: _Stream) -> tuple[int, bool, tuple[int, ...], str]:
    """An array's class, whether it is complex, its shape, and its name."""
    flags = int.from_bytes(stream.take(16)[8:12], "little")
    if flags & 0xFF == _OPAQUE:
        return _OPAQUE, False, (1, 1), ""
    shape = stream.element()[1]
    if len(shape) % 4 or not 8 <= len(shape) <= 128:
        raise _damaged()
    lengths = struct.unpack(f"<{len(shape) // 4}I", shape)
    return flags & 0xFF, bool(flags & _COMPLEX), lengths, stream.element()[1].decode("latin-1")


def _field_names(stream: _Stream, kind: int) -> list[str]:
    if kind == _OBJECT:
        stream.element()
    width, names = int.from_bytes(stream.element()[1], "little"), stream.element()[1]
    if not width or len(names) % width or len(names) == _LONGEST_KEPT:
        raise _damaged()
    return [
        names[at : at + width].partition(b"\0")[0].decode("latin-1") for at in range(0, len(names), width)
    ]


class _Walk:
    def __init__(self) -> None:
        self.texts: dict[str, str] = {}
        self._seen = 0

    def matrix(self, stream: _Stream, path: str | None, depth: int) -> None:
        kind, is_complex, shape, name = _matrix_head(stream)
        items = math.prod(shape)
        path = name if path is None else path
        if depth > _DEEPEST or not 1 <= kind <= _OPAQUE or (kind != _SPARSE and items > stream.left + 1):
            raise _damaged()
        if kind in (_STRUCT, _OBJECT):
            fields = _field_names(stream, kind)
            for field in (field for _ in range(items if fields else 0) for field in fields):
                self._child(stream, f"{path}.{field}", depth)
        elif kind in (_CELL, _FUNCTION, _OPAQUE):
            for _ in range(3 if kind == _OPAQUE else 0):
                stream.element()
            for _ in range(items if kind == _CELL else 1):
                self._child(stream, f"{path}[]", depth)
        elif kind == _CHAR:
            self._text(stream, path, depth)
        else:
            for _ in range((3 if kind == _SPARSE else 1) + is_complex):
                stream.element()

    def _text(self, stream: _Stream, path: str, depth: int) -> None:
        kind, data = stream.element()
        if depth < 2:
            self.texts[path] = data.decode("utf-16-le" if kind in (4, 17) else "utf-8", "replace")

    def _child(self, stream: _Stream, path: str, depth: int) -> None:
        kind, size = struct.unpack("<II", stream.take(8))
        self._seen += 1
        if kind != _MATRIX or self._seen > _MOST_MATRICES:
            raise _damaged()
        if size:
            self.matrix(stream, path, depth + 1)
