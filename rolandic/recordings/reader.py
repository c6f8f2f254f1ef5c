"""Open a recording of any format."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.archive import locate_member, unpack_member
from rolandic.recordings.assembly import assemble, sidecar_names
from rolandic.recordings.files.names import subject_of
from rolandic.recordings.files.parts import existing_beside, find_part, is_file
from rolandic.recordings.files.source import DISK_FULL, GZIP_MAGIC, ZIP_MAGIC, Scratch, Source
from rolandic.recordings.formats.detection import HEAD_BYTES, format_of, holds_recording, wanted_parts
from rolandic.recordings.formats.foreign import refusal
from rolandic.recordings.recording import Recording


def read_recording(
    source: Path | bytes, options: ReadOptions | None = None, *, name: str | None = None
) -> Recording:
    """Read the header and the events; samples are decoded when they are asked for.

    `name` is the user's name for content that is in memory or stored under another. It gives the subject and
    PhysioNet's run, and is the only name that messages use. A path may lead into a zip: `runs.zip/run.edf`.
    """
    shown = name or (source.name if isinstance(source, Path) else "recording")
    with _clear_errors(shown):
        options, scratch = options or ReadOptions(), Scratch()
        if isinstance(source, Path) and (inside := locate_member(source)):
            shown = inside[1] if shown == inside[0].name else shown
            source = unpack_member(*inside, scratch.folder())
        held = _read(Source(source, scratch), options, shown)
        return _finished(held, options, shown, source if isinstance(source, Path) else None)


def read_raw(raw: Any, options: ReadOptions | None = None, *, name: str | None = None) -> Recording:
    """As `read_recording`, for MNE's `Raw` or `Epochs`, whose units and events are taken as they stand."""
    from mne import BaseEpochs
    from mne.io import BaseRaw

    from rolandic.recordings.formats.raw import from_epochs, from_raw

    if not isinstance(raw, BaseRaw | BaseEpochs):
        message = f"A {type(raw).__name__} is no recording. Give a path, or an MNE Raw or Epochs."
        raise RolandicError("invalid_input", message)
    files = raw.filenames if isinstance(raw, BaseRaw) else [raw.filename]
    shown, options = (
        name or next((Path(file).name for file in files if file), "recording"),
        options or ReadOptions(),
    )
    with _clear_errors(shown):
        held = from_raw(raw, "MNE", options) if isinstance(raw, BaseRaw) else from_epochs(raw, "MNE", options)
        return _finished(held, options, shown, None)


def _finished(held: Recording, options: ReadOptions, shown: str, path: Path | None) -> Recording:
    recording = assemble(replace(held, name=shown, subject=subject_of(shown)), options, path)

    def read(indices: Sequence[int]) -> NDArray[np.float32]:
        with _clear_errors(shown):
            if len({recording.signals[index].rate for index in indices}) != 1:
                raise RolandicError("mixed_rates", "only signals of one rate can be read together")
            return recording.read(indices)

    return replace(recording, read=read)


def is_recording(path: Path) -> bool:
    """By content. False for the files that only accompany a recording."""
    if not is_file(path):
        return False
    try:
        with path.open("rb") as file:
            return holds_recording(file, path.name)
    except OSError:
        return False


def companions(path: Path) -> list[Path]:
    """The other files that belong to this recording, of those that exist."""
    parts = (find_part(Source(path), names) for names in wanted_parts(path))
    return [*filter(None, parts), *existing_beside(path, sidecar_names(path.name))]


def _read(source: Source, options: ReadOptions, name: str) -> Recording:
    head = source.read(0, HEAD_BYTES)
    if not head:
        raise RolandicError("empty_file", "the file is empty; copy it again")
    if (found := format_of(head)) is None:
        if head.startswith(ZIP_MAGIC):
            raise RolandicError("unknown_format", "it is a zip; give its path, or unpack it")
        raise refusal(head, name)
    whole = source.gunzip() if head.startswith(GZIP_MAGIC) else True
    recording = found.read(source, options)
    if whole:
        return recording
    return replace(recording, warnings=("The gzip stream is cut off.", *recording.warnings))


@contextmanager
def _clear_errors(name: str) -> Iterator[None]:
    """Other libraries' messages are dropped: they may quote a server's path, or a name from a header."""
    try:
        yield
    except RolandicError as error:
        raise RolandicError(error.code, f"{name}: {error.message}") from None
    except OSError as error:
        if error.errno in DISK_FULL:
            raise
        cause = error.strerror or "an input or output error"
        message = f"{name} cannot be read ({cause}); check its name and permissions"
        raise RolandicError("unreadable_file", message) from None
    except MemoryError:
        raise RolandicError("file_too_large", f"{name} does not fit in memory; split it") from None
