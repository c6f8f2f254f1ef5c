"""A recording's bytes, whether on disk, in memory or gzipped."""

import errno
import gzip
import io
import shutil
import stat
import tempfile
import weakref
import zlib
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.recordings.files import limits

# No fault of the file, so such an OSError is let through: the caller can try again.
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

GZIP_MAGIC = b"\x1f\x8b"
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")

Opened = io.FileIO | io.BytesIO


class Scratch:
    """A private folder, made when it is first needed, that lasts as long as this object."""

    def __init__(self) -> None:
        self._root: Path | None = None

    def folder(self) -> Path:
        """A new, empty one inside it."""
        if self._root is None:
            self._root = Path(tempfile.mkdtemp(prefix="rolandic-"))
            weakref.finalize(self, shutil.rmtree, self._root, ignore_errors=True)
        return Path(tempfile.mkdtemp(dir=self._root))


class Source:
    """Holds no file open, so that a program may keep thousands of recordings."""

    def __init__(self, content: Path | bytes, space: Scratch | None = None) -> None:
        self.content = content
        self.origin = content if isinstance(content, Path) else None  # where companions are looked for
        self.size = _size_of(content) if isinstance(content, Path) else len(content)
        self._space = space or Scratch()  # it may hold the content itself
        self._scratch: Path | None = None
        limits.check_size(self.size)

    def open(self) -> io.BufferedReader | io.BytesIO:
        return self.content.open("rb") if isinstance(self.content, Path) else io.BytesIO(self.content)

    def open_unbuffered(self) -> Opened:
        """For reads that are far apart."""
        return io.FileIO(self.content) if isinstance(self.content, Path) else io.BytesIO(self.content)

    def read(self, offset: int, count: int) -> bytes:
        with self.open() as file:
            file.seek(offset)
            return file.read(max(0, min(count, self.size - offset)))

    def part(self, path: Path) -> "Source":
        """Another file of the same recording, which may lie in this one's private folder."""
        return Source(path, self._space)

    def scratch(self) -> Path:
        """A private folder that lasts as long as this source."""
        if self._scratch is None:
            self._scratch = self._space.folder()
        return self._scratch

    def gunzip(self) -> bool:
        """Swap the content for what it unpacks to. False if the stream ends early."""
        target, whole = self.scratch() / "unpacked", True
        with self.open() as packed, gzip.GzipFile(fileobj=packed) as stream, target.open("wb") as out:
            try:
                while chunk := stream.read1(2**20):
                    limits.check_size(out.tell() + len(chunk), what="the unpacked file")
                    limits.check_expansion(self.size, out.tell() + len(chunk))
                    out.write(chunk)
            except EOFError:
                whole = False
            except (gzip.BadGzipFile, zlib.error) as error:
                raise RolandicError("corrupt_file", "its gzip stream is damaged; copy it again") from error
            self.content, self.size = target, out.tell()
        return whole


def _size_of(path: Path) -> int:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise RolandicError("unreadable_file", "it is not a file; name a recording")
    return status.st_size
