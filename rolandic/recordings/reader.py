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
from rolandic.recordings.cues.sidecars import find_sidecars, with_sidecars
from rolandic.recordings.files.names import subject_of
from rolandic.recordings.files.parts import find_part, is_file
from rolandic.recordings.files.source import DISK_FULL, GZIP_MAGIC, ZIP_MAGIC, Source
from rolandic.recordings.formats.detection import HEAD_BYTES, format_of, holds_recording
from rolandic.recordings.recording import Recording


def read_recording(
    source: Path | bytes, options: ReadOptions | None = None, *, name: str | None = None
) -> Recording:
    """Read the header and the events; samples are decoded when they are asked for.

    `name` is the user's name for content that is in memory or stored under another. It gives the subject and
    PhysioNet's run, and is the only name that messages use.
    """
    shown = name or (source.name if isinstance(source, Path) else "recording")
    with _clear_errors(shown):
        recording = _read(Source(source), options or ReadOptions())
        if isinstance(source, Path):
            recording = with_sidecars(recording, source)
    return _named(recording, shown)


def read_raw(raw: Any, options: ReadOptions | None = None, *, name: str | None = None) -> Recording:
    """As `read_recording`, for an MNE `Raw`, whose units and annotations are taken as they stand."""
    from mne.io import BaseRaw

    from rolandic.recordings.formats.raw import RawFile

    if not isinstance(raw, BaseRaw):
        raise RolandicError(
            "invalid_input", f"A {type(raw).__name__} is no recording. Give a path or an MNE Raw."
        )
    shown = name or next((Path(file).name for file in raw.filenames if file), "recording")
    held = RawFile("MNE", None, raw, raw.n_times)
    bad = (
        [f"Marked as bad, and used all the same: {', '.join(raw.info['bads'])}."] if raw.info["bads"] else []
    )
    with _clear_errors(shown):
        return _named(held.recording(held.signals(), held.events(), bad, options or ReadOptions()), shown)


def _named(recording: Recording, shown: str) -> Recording:
    def read(indices: Sequence[int]) -> NDArray[np.float32]:
        with _clear_errors(shown):
            if len({recording.signals[index].rate for index in indices}) != 1:
                raise RolandicError("mixed_rates", "only signals of one rate can be read together")
            return recording.read(indices)

    events = tuple(sorted(recording.events, key=lambda event: event.onset))
    return replace(recording, name=shown, subject=subject_of(shown), events=events, read=read)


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
    return [*filter(None, parts), *find_sidecars(path)]


def wanted_parts(path: Path) -> list[list[str]]:
    """For each file that the header asks for, the names it may have. A fault is left for the reading to name."""
    try:
        source = Source(path)
        head = source.read(0, HEAD_BYTES)
        if (found := format_of(head)) is None or found.parts is None:
            return []
        if head.startswith(GZIP_MAGIC):
            source.gunzip()
        return found.parts(source)
    except (OSError, RolandicError):
        return []


def _read(source: Source, options: ReadOptions) -> Recording:
    head = source.read(0, HEAD_BYTES)
    if not head:
        raise RolandicError("empty_file", "the file is empty; copy it again")
    if head.startswith(ZIP_MAGIC):
        raise RolandicError("unknown_format", "it is a zip; unpack it, or submit it as a batch")
    if (found := format_of(head)) is None:
        message = "it is not an EDF, BDF, GDF, FIF, BrainVision (.vhdr) or EEGLAB (.set) recording; export it as EDF+"
        raise RolandicError("unknown_format", message)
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
