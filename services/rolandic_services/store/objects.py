"""The object store: a folder, S3, or anything else that fsspec can open."""

import hashlib
import io
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Self, cast

from fsspec import url_to_fs
from fsspec.implementations.local import LocalFileSystem

from rolandic.errors import RolandicError
from rolandic.recordings.files.source import DISK_FULL
from rolandic_services.silence import SILENCE_SECONDS, impatient_socket

ABANDONED_SECONDS = 6 * 3600  # an upload that has stood still for so long has lost its process
_S3_PATIENCE = {
    "connect_timeout": 5,
    "read_timeout": SILENCE_SECONDS,
    "retries": {"mode": "standard", "total_max_attempts": 2},
    "connector_args": {"socket_factory": impatient_socket},  # no other limit covers an upload that stalls
}


class StorageDownError(Exception):
    """The object store cannot be reached, which says nothing about the file at hand."""


@dataclass(frozen=True)
class Upload:
    """A file in a staging folder. `name` is what its sender called it."""

    name: str
    path: Path
    digest: str
    size: int

    @classmethod
    def of(cls, path: Path, name: str) -> Self:
        with path.open("rb") as file:
            return cls(name, path, hashlib.file_digest(file, "sha256").hexdigest(), path.stat().st_size)


class ObjectStore:
    def __init__(self, url: str, home: Path) -> None:
        is_s3 = url.startswith(("s3://", "s3a://"))
        options = {"config_kwargs": _S3_PATIENCE} if is_s3 else {}
        try:
            self._files, root = url_to_fs(url, use_listings_cache=False, skip_instance_cache=True, **options)
        except (ImportError, ValueError) as error:
            remedy = "For S3, run this in the checkout: pip install '.[s3]'."
            message = f"ROLANDIC_STORAGE_URL cannot be opened ({error}). {remedy}"
            raise RolandicError("invalid_setting", message) from error
        if is_s3:
            self._files.retries = 2  # each with botocore's attempts
        self._root = root.rstrip("/")
        self._local = isinstance(self._files, LocalFileSystem)
        # On the store's own disk, an upload is written once and then renamed.
        self._staging = (Path(self._root) if self._local else home) / "staging"

    def url(self, key: str) -> str:
        return self._path(key) if self._local else str(self._files.unstrip_protocol(self._path(key)))

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A private local folder for files on their way in or out."""
        self._staging.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._staging, ignore_cleanup_errors=True) as folder:
            yield Path(folder)

    def sync_early(self, staged: Path) -> None:
        """Do the slow part of `put` now, while other files are still arriving."""
        if self._local:
            _sync(staged)

    def put(self, key: str, staged: Path) -> None:
        """Store a file from `staging`, which may be moved. The object appears whole and durable, or not at all."""
        if not self._local:
            with _reaching():
                self._files.put_file(str(staged), self._path(key))
            return
        target = Path(self._path(key))
        target.parent.mkdir(parents=True, exist_ok=True)
        _sync(staged)
        staged.replace(target)
        _sync(target.parent)

    @contextmanager
    def fetch(self, key: str) -> Iterator[Path]:
        """The object as a local file, which must not be changed. Raises FileNotFoundError if it is gone."""
        with ExitStack() as cleanup:
            path = Path(self._path(key)) if self._local else cleanup.enter_context(self.staging()) / "object"
            try:
                with _reaching(passing=FileNotFoundError):
                    if self._local:
                        path.open("rb").close()
                    else:
                        self._files.get_file(self._path(key), str(path))
            except FileNotFoundError:
                if self.exists("blobs"):
                    raise
                raise StorageDownError(
                    f"{self._root} holds no files. Is it mounted, and the right one?"
                ) from None
            yield path

    @contextmanager
    def open(self, key: str) -> Iterator[BinaryIO]:
        """The object as a seekable file, of which only what is read is downloaded."""
        with _reaching(passing=FileNotFoundError):
            file = self._files.open(self._path(key), "rb", block_size=1 << 20)
        with file:
            yield cast(BinaryIO, _Reading(file))

    def exists(self, key: str) -> bool:
        with _reaching():
            return bool(self._files.exists(self._path(key)))

    def remove(self, key: str, *, recursive: bool = False) -> None:
        with _reaching(), suppress(FileNotFoundError):
            if recursive:
                self._files.rm(self._path(key), recursive=True)
            else:
                self._files.rm_file(self._path(key))

    def check(self) -> None:
        """Raises unless an object can be written."""
        key = f"probe-{secrets.token_hex(8)}"
        with self.staging() as folder:
            (folder / key).write_bytes(b"probe")
            self.put(key, folder / key)
        self.remove(key)

    def clear_abandoned(self) -> None:
        """Remove what killed processes left in this machine's staging folder."""
        for folder in self._staging.glob("*"):
            with suppress(FileNotFoundError):
                if folder.stat().st_mtime < time.time() - ABANDONED_SECONDS:
                    shutil.rmtree(folder, ignore_errors=True)

    def _path(self, key: str) -> str:
        return f"{self._root}/{key}"


class _Reading(io.RawIOBase):
    """Tells an outage in the middle of a read from a fault in what was read."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        with _reaching(passing=FileNotFoundError):
            read = self._file.read(len(buffer))
        buffer[: len(read)] = read
        return len(read)


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in DISK_FULL


@contextmanager
def _reaching(passing: type[Exception] | tuple[()] = ()) -> Iterator[None]:
    """Each fsspec backend has exceptions of its own."""
    try:
        yield
    except passing:
        raise
    except Exception as error:
        raise StorageDownError(f"{type(error).__name__}: {error}") from error


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
