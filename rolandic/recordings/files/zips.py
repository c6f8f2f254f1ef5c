"""A zip's entries, within limits.

An entry is only ever written as a plain file inside a private folder, so links in a zip lead nowhere.
"""

import io
import shutil
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, cast

from rolandic.errors import RolandicError
from rolandic.recordings.files import limits
from rolandic.recordings.files.names import listed, path_parts
from rolandic.recordings.files.source import DISK_FULL, ZIP_MAGIC

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    ValueError,
    NotImplementedError,
    OverflowError,
)
_DIRECTORY_BYTES = 256 * limits.MAX_ARCHIVE_ENTRIES
_ENCRYPTED = 0x1

_Entries = dict[str, zipfile.ZipInfo]


@contextmanager
def zip_errors() -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise RolandicError("bad_archive", "The zip is damaged or cut off; make it again") from None
    except OSError as error:
        if error.errno in DISK_FULL:
            raise
        raise RolandicError(
            "bad_archive", f"The zip cannot be unpacked ({error.strerror}); make it again"
        ) from None


def too_many(limit: int, what: str) -> RolandicError:
    return RolandicError("too_many_files", f"The zip holds over {limit:,} {what}; split it")


class _BoundedReader(io.BufferedReader):
    """zipfile takes in a zip's whole directory with one read, however large it is."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > _DIRECTORY_BYTES:
            raise too_many(limits.MAX_ARCHIVE_ENTRIES, "files")
        return super().read(size)


def entries_of(path: Path) -> _Entries:
    status = path.stat()
    return _read_directory(path, (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=2)
def _read_directory(path: Path, version: tuple[int, int, int]) -> _Entries:
    """Kept, or opening each of a zip's n members would take time in proportion to n."""
    with _BoundedReader(io.FileIO(path)) as file, zipfile.ZipFile(file) as archive:
        listing = archive.infolist()
    if len(listing) > limits.MAX_ARCHIVE_ENTRIES:
        raise too_many(limits.MAX_ARCHIVE_ENTRIES, "files")
    unpacked = sum(entry.file_size for entry in listing)
    limits.check_size(unpacked, limits.MAX_UNPACKED_BYTES, "The unpacked zip")
    limits.check_expansion(version[-1], unpacked, "The zip")
    entries: _Entries = {}
    for entry in listing:
        _check_entry(entry)
        parts = path_parts(entry.filename)
        if ".." in parts or not parts[0] or parts[0][1:2] == ":":
            message = (
                f"The zip's entry {listed([entry.filename])} points outside its folder; make the zip again"
            )
            raise RolandicError("unsafe_archive", message)
        name = "/".join(part for part in parts if part not in ("", "."))
        if not parts[-1] or any(part.startswith((".", "__MACOSX")) for part in name.split("/")) or not name:
            continue
        if name in entries:
            raise RolandicError("bad_archive", f"The zip holds {listed([name])} twice; make it again")
        entries[name] = entry
    return entries


def _check_entry(entry: zipfile.ZipInfo) -> None:
    if entry.flag_bits & _ENCRYPTED:
        raise RolandicError("bad_archive", "The zip has a password; make it again without one")
    # zipfile puts no bound on what one block of bzip2 or LZMA may unpack to.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise RolandicError(
            "bad_archive", "The zip's compression is not supported; make it again with deflate"
        )


def open_entry(archive: IO[bytes], entry: zipfile.ZipInfo) -> IO[bytes]:
    """It yields no more than the size that the entry states, and checks the CRC at its end."""
    archive.seek(entry.header_offset)
    magic, name_length, extra_length = struct.unpack("<4s22xHH", archive.read(30))
    if magic != ZIP_MAGIC[0]:
        raise zipfile.BadZipFile
    archive.seek(name_length + extra_length, io.SEEK_CUR)
    return cast("IO[bytes]", zipfile.ZipExtFile(archive, "r", entry))


def extract(archive: IO[bytes], entry: zipfile.ZipInfo, target: Path) -> None:
    limits.check_size(entry.file_size, what=listed([entry.filename]))
    target.parent.mkdir(exist_ok=True)
    with target.open("wb") as file:
        shutil.copyfileobj(open_entry(archive, entry), file, 2**20)
