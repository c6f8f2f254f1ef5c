"""The formats, told apart by their content and never by name."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files.source import GZIP_MAGIC, Source
from rolandic.recordings.recording import Recording

HEAD_BYTES = 4096
_SUFFIXES = (".edf", ".bdf", ".gdf", ".vhdr", ".ahdr", ".set", ".xdf", ".xdfz")


@dataclass(frozen=True)
class Format:
    matches: Callable[[bytes], bool]  # a file's first bytes
    read: Callable[[Source, ReadOptions], Recording]
    # For each further file that the header asks for, the names that it may have.
    parts: Callable[[Source], list[list[str]]] | None = None
    # For a container that may hold other things than a recording.
    confirms: Callable[[IO[bytes]], bool] | None = None


def _formats() -> Iterator[Format]:
    """The commonest first. Each is imported only when those before it have not matched."""
    from rolandic.recordings.formats import edf

    yield Format(edf.is_edf, edf.read_edf)
    from rolandic.recordings.formats import brainvision, fif, gdf

    yield Format(gdf.is_gdf, gdf.read_gdf)
    yield Format(brainvision.is_brainvision, brainvision.read_brainvision, brainvision.brainvision_parts)
    yield Format(fif.is_fif, fif.read_fif, fif.fif_parts, fif.starts_fif_recording)
    from rolandic.recordings.files.matlab import is_matlab
    from rolandic.recordings.formats import bci2000, mat, npz, openbci, xdf

    yield Format(is_matlab, mat.read_mat, mat.mat_parts, mat.starts_mat_recording)
    yield Format(npz.is_npz, npz.read_npz, confirms=npz.starts_npz_recording)
    yield Format(xdf.is_xdf, xdf.read_xdf)
    yield Format(bci2000.is_bci2000, bci2000.read_bci2000)
    yield Format(openbci.is_openbci, openbci.read_openbci)
    yield Format(openbci.is_brainflow, openbci.read_brainflow)


def format_of(head: bytes) -> Format | None:
    """The format whose files start so, gzipped or not."""
    if head.startswith(GZIP_MAGIC):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, HEAD_BYTES)
        except zlib.error:
            return None
    return next((candidate for candidate in _formats() if candidate.matches(head)), None)


def named_like_recording(name: str) -> bool:
    """Such a file counts even when it is broken, so that it fails in plain sight and is not passed over."""
    return name.lower().removesuffix(".gz").endswith(_SUFFIXES)


def named_like_arrays(name: str) -> bool:
    """Arrays that state nothing about themselves count as recordings only where there are no others."""
    return name.lower().endswith((".npz", ".mat"))


def holds_recording(file: IO[bytes], name: str) -> bool:
    head = file.read(HEAD_BYTES)
    found = format_of(head)
    if found is None or found.confirms is None or head.startswith(GZIP_MAGIC):
        return found is not None
    try:
        return found.confirms(file)
    except RolandicError:  # too damaged to tell
        return named_like_recording(name) or name.lower().endswith(".fif")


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
