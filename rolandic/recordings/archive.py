"""Zips of recordings: whole folders, and formats that come as several files.

An entry is only ever written as a plain file inside a private folder, so links in a zip lead nowhere.
"""

import lzma
import posixpath
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.recordings import limits
from rolandic.recordings.formats import HEAD_BYTES, format_of
from rolandic.recordings.names import listed, path_parts
from rolandic.recordings.sidecars import sidecar_names

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    struct.error,
    EOFError,
    ValueError,
    RuntimeError,
    OSError,
)


def is_archive(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    except OSError:
        return False


def list_recordings(zip_path: Path) -> list[str]:
    with _opened(zip_path) as (archive, entries):
        members = []
        for name, entry in entries.items():
            with archive.open(entry) as file:
                if format_of(file.read(HEAD_BYTES)):
                    members.append(name)
    return sorted(members)


@contextmanager
def open_member(zip_path: Path, member: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="rolandic-") as folder:
        with _opened(zip_path) as (archive, entries):
            parent, file = posixpath.split(member)
            for name in (file, *sidecar_names(file)):
                if entry := entries.get(posixpath.join(parent, name)):
                    (Path(folder) / name).parent.mkdir(exist_ok=True)
                    (Path(folder) / name).write_bytes(archive.read(entry))
        yield Path(folder) / file


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]]:
    try:
        with zipfile.ZipFile(path) as archive:
            entries = {e.filename: e for e in archive.infolist() if not e.is_dir()}
            for name, entry in entries.items():
                limits.check_size(entry.file_size)
                if ".." in path_parts(name) or name.startswith("/"):
                    raise RolandicError("unsafe_archive", f"{listed([name])} leaves the zip's folder")
            yield archive, entries
    except _DAMAGE as error:
        raise RolandicError("bad_archive", "the zip is damaged; make it again") from error
