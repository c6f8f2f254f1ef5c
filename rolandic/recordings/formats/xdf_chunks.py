"""The chunks of an XDF file, walked before pyxdf sees them.

pyxdf allocates whatever a chunk claims, fails on a file that was cut off, and replaces markers' bytes that are not
UTF-8. So it is given a copy with only the sound chunks of the streams that are wanted.
"""

import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import IO
from xml.etree.ElementTree import Element, ParseError, fromstring

from rolandic.errors import RolandicError
from rolandic.recordings.files import limits
from rolandic.recordings.files.text import LONGEST_EVENT, parse_number

MAGIC = b"XDF:"
_HEADER, _SAMPLES, _CLOCK, _FOOTER = 2, 3, 4, 6
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_WIDTHS = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8, "string": 2}
_MOST_CHUNKS = 5_000_000
_MOST_STREAMS = 256


@dataclass
class Stream:
    id: int
    number: int  # in the file's order, from 1
    info: Element
    samples: int = 0
    chunks: list[tuple[int, int, int]] = field(default_factory=list)  # tag, and its content's start and size

    def text(self, tag: str) -> str:
        return (self.info.findtext(tag) or "").strip()

    @cached_property
    def channels(self) -> int:
        return int(parse_number(self.text("channel_count")) or 0)

    @cached_property
    def rate(self) -> float:
        return parse_number(self.text("nominal_srate")) or 0.0

    @cached_property
    def sample_bytes(self) -> int:
        """For texts, the least."""
        return self.channels * _WIDTHS[self.text("channel_format")]

    @cached_property
    def is_text(self) -> bool:
        return self.text("channel_format") == "string"


@dataclass
class Index:
    streams: dict[int, Stream] = field(default_factory=dict)
    chunks: int = 0
    cut_off: bool = False
    damaged: int = 0  # places where chunks were lost


def index_chunks(file: IO[bytes], size: int) -> Index:
    index, position = Index(), len(MAGIC)
    while position < size:
        file.seek(position)
        head = file.read(24)
        length, at = _length(head, 0)
        end = position + at + length
        if length >= 2 and end <= size and _note(index, file, head[at:], position + at, length):
            position = end
        elif (following := _next_boundary(file, position + 1)) is not None:
            index.damaged, position = index.damaged + 1, following
            limits.check_segments(index.damaged)
        else:  # a recorder that is killed leaves half a chunk, or zeros
            index.cut_off = True
            break
    return index


def copy_streams(file: IO[bytes], streams: Collection[Stream], target: IO[bytes]) -> int:
    """An XDF file of these streams, with markers' bytes as Latin-1 characters. Returns the chunks lost."""
    target.write(MAGIC)
    lost = 0
    for stream in streams:
        for tag, content in _contents(file, stream):
            if content is None:
                lost += 1
            else:
                target.write(struct.pack("<BQHI", 8, len(content) + 6, tag, stream.id) + content)
    target.seek(0)
    return lost


def _length(raw: bytes, at: int) -> tuple[int, int]:
    """A count of 1, 4 or 8 bytes, and where it ends. -1 where there is none."""
    width = raw[at] if at < len(raw) else 0
    end = at + 1 + width
    return (
        int.from_bytes(raw[at + 1 : end], "little") if width in (1, 4, 8) and end <= len(raw) else -1
    ), end


def _note(index: Index, file: IO[bytes], head: bytes, start: int, length: int) -> bool:
    """Add a chunk to its stream. False if it cannot be one."""
    tag = int.from_bytes(head[:2], "little")
    if tag not in (_HEADER, _SAMPLES, _CLOCK, _FOOTER) or length < 6:
        return tag in (1, 5) or 6 < tag < 256
    identity, start, size = int.from_bytes(head[2:6], "little"), start + 6, length - 6
    stream = index.streams.get(identity)
    if tag == _HEADER:
        if stream or len(index.streams) == _MOST_STREAMS or (info := _xml(file, start, size)) is None:
            return False
        stream = Stream(identity, len(index.streams) + 1, info)
        if stream.channels < 1 or stream.text("channel_format") not in _WIDTHS or stream.rate < 0:
            return False
        index.streams[identity] = stream
        return True
    if stream is None or (tag == _CLOCK and size != 16):
        return False
    if tag == _SAMPLES:
        count, at = _length(head, 6)
        stamps = size - (at - 6) - count * (1 + stream.sample_bytes)
        if count < 0 or stamps < 0 or not (stream.is_text or (stamps % 8 == 0 and stamps <= 8 * count)):
            return False
        stream.samples += count
    stream.chunks.append((tag, start, size))
    index.chunks += 1
    if index.chunks > _MOST_CHUNKS:
        raise RolandicError("file_too_large", f"it has over {_MOST_CHUNKS:,} chunks; record shorter files")
    return True


def _xml(file: IO[bytes], start: int, size: int) -> Element | None:
    file.seek(start)
    raw = file.read(min(size, limits.MAX_TEXT_BYTES))
    try:
        return None if b"<!DOCTYPE" in raw else fromstring(raw.decode(errors="replace").strip("\0"))  # noqa: S314
    except (ParseError, ValueError):
        return None


def _next_boundary(file: IO[bytes], position: int) -> int | None:
    """Recorders write a fixed pattern every few seconds, after which a chunk starts."""
    while True:
        file.seek(position)
        block = file.read(2**16)
        if (found := block.find(_BOUNDARY)) >= 0:
            return position + found + len(_BOUNDARY)
        if len(block) < 2**16:
            return None
        position += len(block) - len(_BOUNDARY)


def _contents(file: IO[bytes], stream: Stream) -> Iterator[tuple[int, bytes | None]]:
    """Of the header and the footer, only what pyxdf computes with. The rest may name people and computers."""
    yield (
        _HEADER,
        f"<info><name>stream</name><channel_count>{stream.channels}</channel_count>"
        f"<nominal_srate>{stream.rate!r}</nominal_srate>"
        f"<channel_format>{stream.text('channel_format')}</channel_format></info>".encode(),
    )
    for tag, start, size in stream.chunks:
        if tag != _FOOTER:
            file.seek(start)
            content = file.read(size)
            if tag != _SAMPLES:
                yield tag, content
            else:
                yield (
                    tag,
                    _as_latin(content, stream.channels) if stream.is_text else _if_whole(content, stream),
                )
        elif (info := _xml(file, start, size)) is not None:
            count = parse_number(info.findtext("sample_count") or "")
            if count and count >= stream.samples - 1:  # pyxdf drops one last sample that a dying outlet sent
                yield tag, f"<info><sample_count>{int(count)}</sample_count></info>".encode()


def _if_whole(content: bytes, stream: Stream) -> bytes | None:
    """Each sample starts with a byte that says whether a time stamp follows, and they must fill the chunk."""
    count, at = _length(content, 0)
    if len(content) - at == count * (9 + stream.sample_bytes):  # the usual case: every sample has one
        return None if 0 in content[at :: 9 + stream.sample_bytes] else content
    plain = 1 + stream.sample_bytes
    for _ in range(count):
        at += plain + 8 * (content[at : at + 1] != b"\0")
    return content if at == len(content) else None


def _as_latin(content: bytes, channels: int) -> bytes | None:
    count, at = _length(content, 0)
    pieces = [content[:at]]
    for _ in range(count):
        stamp = content[at : at + (9 if content[at : at + 1] != b"\0" else 1)]
        pieces.append(stamp)
        at += len(stamp)
        for _ in range(channels):
            size, start = _length(content, at)
            if size < 0 or (at := start + size) > len(content):
                return None
            text = content[start : min(at, start + 4 * LONGEST_EVENT)].decode("latin-1").encode()
            pieces.append(struct.pack("<BI", 4, len(text)) + text)
    return b"".join(pieces)
