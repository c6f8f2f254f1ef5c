"""FIF, through MNE, once its chain of tags and its further parts have been checked."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO, NamedTuple

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files import limits
from rolandic.recordings.files.libraries import through_library
from rolandic.recordings.files.names import path_parts
from rolandic.recordings.files.parts import find_part, require_part, stage
from rolandic.recordings.files.source import Source
from rolandic.recordings.formats.raw import MNE_FAILED, from_epochs, from_raw
from rolandic.recordings.recording import Recording

# Kinds of tag.
_DIRECTORY_POINTER, _BLOCK_START, _BLOCK_END = 101, 104, 105
_ROLE, _FILE_NUMBER, _FILE_NAME = 115, 117, 118
_CHANNEL_COUNT, _BUFFER = 200, 300
_STRUCTURAL = (_BLOCK_START, _BLOCK_END, _ROLE, _FILE_NUMBER, _FILE_NAME)
# Their values.
_REFERENCE_BLOCK, _PREVIOUS, _NEXT = 118, 1, 2
_WIDTHS = {2: 2, 16: 2, 5: 8}  # bytes in a sample, by type, where that is not 4

_EPOCHS_BLOCKS = (373, 122)
_OTHER_BLOCKS = {
    104: "averages (an MNE Evoked), and no single trials; save the Epochs or the Raw",
    374: "an ICA solution; apply it to the Raw, and save that",
    355: "a covariance; give the recording",
    352: "a forward model; give the recording",
    361: "only events; give the recording, with them set as its annotations",
}

_MOST_TAGS = 1_000_000
_MOST_PARTS = 100
_STAGED = "first-part_raw.fif"


class _Tag(NamedTuple):
    kind: int
    type: int
    position: int
    size: int
    value: bytes  # its first bytes

    @property
    def number(self) -> int:
        return int.from_bytes(self.value[:4], signed=True)

    @property
    def end(self) -> int:
        return self.position + 16 + self.size


def is_fif(head: bytes) -> bool:
    return head.startswith(struct.pack(">iii", 100, 31, 20))


def starts_fif_recording(file: IO[bytes]) -> bool:
    """False for averages, events and the like, and for the later parts of a split recording."""
    for tag in _tags(file):
        if tag.kind == _BUFFER or _starts_epochs(tag) or (tag.kind == _ROLE and tag.number == _PREVIOUS):
            return tag.kind != _ROLE
    return False


def fif_parts(source: Source) -> list[list[str]]:
    """The names of the later parts, as far as they can be followed."""
    names: list[str] = []
    part = source
    while (name := _next_part(_checked_tags(part))) is not None:
        if name in (*names, _STAGED) or len(names) >= _MOST_PARTS:
            raise _damaged()
        names.append(name)
        if (path := find_part(source, [name])) is None:
            break
        part = Source(path)
    return [[name] for name in names]


def read_fif(source: Source, options: ReadOptions) -> Recording:
    later = [require_part(source, names, "next .fif part") for names in fif_parts(source)]
    epoched = _holds_epochs(_checked_tags(source))
    for path in later:
        stage(source, path, path.name)
    first = stage(source, source.content, _STAGED)
    with through_library(MNE_FAILED):
        import mne

        if epoched:
            return from_epochs(mne.read_epochs(first, proj=False, verbose="critical"), "FIF", options)
        raw = mne.io.read_raw_fif(first, allow_maxshield="yes", verbose="critical")
        last = Source(later[-1]) if later else source
        length, warnings = _whole_samples(last, raw.n_times, len(raw.ch_names))
        stored = source.size + sum(path.stat().st_size for path in later)
        limits.check_expansion(stored, length * len(raw.ch_names))  # a skip tag can claim any length
        recording = from_raw(raw, "FIF", options, length, source)
    return replace(recording, warnings=(*warnings, *recording.warnings))


def _starts_epochs(tag: _Tag) -> bool:
    return tag.kind == _BLOCK_START and tag.number in _EPOCHS_BLOCKS


def _holds_epochs(tags: Sequence[_Tag]) -> bool:
    """False for continuous data. A sound file that holds neither is refused by name."""
    if any(tag.kind == _BUFFER for tag in tags):
        return False
    if any(map(_starts_epochs, tags)):
        return True
    kinds = [tag.kind for tag in tags]
    if kinds.count(_BLOCK_START) != kinds.count(_BLOCK_END):
        raise RolandicError("truncated_file", "it ends before its first sample; copy the whole file again")
    blocks = {tag.number for tag in tags if tag.kind == _BLOCK_START}
    held = next(
        (text for block, text in _OTHER_BLOCKS.items() if block in blocks), "no samples; give the recording"
    )
    raise RolandicError("unsupported_format", f"it is a FIF file that holds {held}")


def _damaged() -> RolandicError:
    return RolandicError("corrupt_file", "its FIF tags are damaged; export it again")


def _tags(file: IO[bytes]) -> Iterator[_Tag]:
    """The chain may only run forwards, so that it ends."""
    position = 0
    for _ in range(_MOST_TAGS):
        file.seek(position)
        if len(head := file.read(16)) < 16:
            return
        kind, type_, size, following = struct.unpack(">iiii", head)
        if size < 0 or following < -1 or 0 < following < position + 16 + size:
            raise _damaged()
        yield _Tag(kind, type_, position, size, file.read(min(size, 256 if kind == _FILE_NAME else 4)))
        if following == -1:
            return
        position = following or position + 16 + size
    raise _damaged()


def _checked_tags(source: Source) -> list[_Tag]:
    with source.open() as file:
        tags = list(_tags(file))
    if len(tags) < 2 or (tags[-1].end > source.size and tags[-1].kind != _BUFFER):
        raise RolandicError("truncated_file", "it is cut off outside its samples; copy the whole file again")
    for tag in tags:
        if tag.kind == _CHANNEL_COUNT:
            limits.check_channels(tag.number)
    if tags[1].kind != _DIRECTORY_POINTER or (tags[1].type, tags[1].size) != (3, 4):
        raise _damaged()
    if 0 < tags[1].number < source.size:
        _check_directory(source, tags)
    return tags


def _check_directory(source: Source, tags: Sequence[_Tag]) -> None:
    """MNE goes by a file's directory where it has one, so it must show the blocks that the chain does."""
    offset = tags[1].number
    type_, size = struct.unpack(">4xii4x", source.read(offset, 16).ljust(16))
    if type_ != 32 or not 0 <= size <= 16 * _MOST_TAGS:
        raise _damaged()
    table = source.read(offset + 16, size)
    entries = struct.iter_unpack(">i8xi", table[: len(table) // 16 * 16])
    chain = [(tag.kind, tag.position) for tag in tags if tag.kind in _STRUCTURAL]
    if [entry for entry in entries if entry[0] in _STRUCTURAL] != chain:
        raise _damaged()


def _next_part(tags: Sequence[_Tag]) -> str | None:
    """A reference block holds a role and then a name, which must be that of a file in the same folder."""
    structural = [tag for tag in tags if tag.kind in _STRUCTURAL]
    if any(tag.kind != _FILE_NAME and (tag.type, tag.size) != (3, 4) for tag in structural):
        raise _damaged()
    for index, tag in enumerate(structural):
        if tag.kind != _BLOCK_START or tag.number != _REFERENCE_BLOCK:
            continue
        block = structural[index + 1 : index + 5]
        kinds = [entry.kind for entry in block]
        if kinds[:1] == [_ROLE] and block[0].number != _NEXT:
            continue
        if kinds[:3] != [_ROLE, _FILE_NAME, _BLOCK_END] and kinds != [
            _ROLE,
            _FILE_NAME,
            _FILE_NUMBER,
            _BLOCK_END,
        ]:
            raise _damaged()
        name = block[1].value.decode("latin-1")
        if len(path_parts(name)) > 1 or block[1].size > 255 or not name.lower().endswith(".fif"):
            raise RolandicError(
                "missing_companion", "its next part is not a .fif in its folder; save it again"
            )
        return name
    return None


def _whole_samples(last_part: Source, promised: int, channels: int) -> tuple[int, list[str]]:
    """MNE counts a buffer that is cut off, and fails only when it is read."""
    tags = _checked_tags(last_part)
    last, kinds = tags[-1], [tag.kind for tag in tags]
    if kinds.count(_BLOCK_START) == kinds.count(_BLOCK_END):
        return int(promised), []
    lost = last.size // (_WIDTHS.get(last.type, 4) * channels) if last.end > last_part.size else 0
    return int(promised) - lost, ["The file is cut off, and was read as far as it goes."]
