"""Open a recording of any format."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.edf import read_edf
from rolandic.recordings.formats import HEAD_BYTES, format_of
from rolandic.recordings.gdf import read_gdf
from rolandic.recordings.names import subject_of
from rolandic.recordings.recording import Recording
from rolandic.recordings.sidecars import find_sidecars, with_sidecars
from rolandic.recordings.source import GZIP_MAGIC, Source

_READERS = {"edf": read_edf, "gdf": read_gdf}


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

    def read(indices: Sequence[int]) -> NDArray[np.float32]:
        with _clear_errors(shown):
            if len({recording.signals[index].rate for index in indices}) != 1:
                raise RolandicError("mixed_rates", "only signals of one rate can be read together")
            return recording.read(indices)

    events = tuple(sorted(recording.events, key=lambda event: event.onset))
    return replace(recording, name=shown, subject=subject_of(shown), events=events, read=read)


def is_recording(path: Path) -> bool:
    """By content. False for the files that only accompany a recording."""
    try:
        return format_of(Source(path).read(0, HEAD_BYTES)) is not None
    except (OSError, RolandicError):
        return False


def companions(path: Path) -> list[Path]:
    """The other files that belong to this recording, of those that exist."""
    return find_sidecars(path)


def _read(source: Source, options: ReadOptions) -> Recording:
    head = source.read(0, HEAD_BYTES)
    if not head:
        raise RolandicError("empty_file", "the file is empty; copy it again")
    kind = format_of(head)
    if kind is None:
        raise RolandicError(
            "unknown_format",
            "it is not an EDF, BDF, GDF, FIF, BrainVision or EEGLAB recording; export it as EDF+",
        )
    whole = source.gunzip() if head.startswith(GZIP_MAGIC) else True
    recording = _READERS[kind](source, options.channel_map)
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
        cause = error.strerror or "an input or output error"
        message = f"{name} cannot be read ({cause}); check its name and permissions"
        raise RolandicError("unreadable_file", message) from None
    except MemoryError:
        raise RolandicError("file_too_large", f"{name} does not fit in memory; split it") from None
