"""The object store: a folder, S3, or anything else that fsspec can open."""

import hashlib
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from fsspec import url_to_fs
from fsspec.implementations.local import LocalFileSystem

from rolandic.errors import RolandicError
from rolandic.recordings.files.source import DISK_FULL

ABANDONED_SECONDS = 6 * 3600  # an upload that has stood still for so long has lost its process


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
        try:
            self._files, root = url_to_fs(url, use_listings_cache=False, skip_instance_cache=True)
        except (ImportError, ValueError) as error:
            message = f"ROLANDIC_STORAGE_URL cannot be opened ({error}). For S3, install `rolandic[s3]`."
            raise RolandicError("invalid_setting", message) from error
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
