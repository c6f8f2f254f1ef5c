"""The few recordings of a batch, an upload or a data set that stand for the rest in a preview."""

import posixpath
import shutil
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

from sqlalchemy import select

from rolandic.errors import RolandicError
from rolandic.recordings import archive
from rolandic.recordings.assembly import sidecar_names
from rolandic.recordings.files.names import path_parts
from rolandic.recordings.formats.detection import holds_recording, named_like_recording
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.datasets import find_dataset
from rolandic_services.lab.submission import Entry
from rolandic_services.store.tables import BlobRow, FileRow

Item = TypeVar("Item")
MOST_FILES = 6
MOST_BYTES = 1 << 30  # of all the samples together
_SNIFFED = 40  # files of a zip whose names do not say whether they are recordings
_CANDIDATES = 500  # the samples are spread over the first so many files


@dataclass(frozen=True)
class Sample:
    name: str
    size: int
    open: Callable[[], AbstractContextManager[Path]]  # the recording, with its companions beside it


def batch_samples(
    backend: Backend, batch_id: str, *, status: str | None = None, position: int | None = None
) -> list[Sample]:
    which = {name: value for name, value in {"status": status, "position": position}.items() if value}
    files = select(FileRow.name, FileRow.member, BlobRow).select_from(FileRow)
    files = files.filter_by(batch_id=batch_id, **which).join(BlobRow)
    with backend.database.read() as session:
        rows = session.execute(files.order_by(FileRow.position).limit(_CANDIDATES)).all()
    return _affordable(
        Sample(name, blob.size, partial(_fetched, backend, blob.key, member))
        for name, member, blob in _spread(rows)
    )


def entry_samples(entries: Sequence[Entry]) -> list[Sample]:
    """Of an upload that is not stored yet."""
    uploaded = [(entry, entry.upload) for entry in entries if entry.upload]
    return _affordable(
        Sample(entry.name, upload.size, partial(_recording_in, upload.path, entry.member))
        for entry, upload in _spread(uploaded[:_CANDIDATES])
    )


@contextmanager
def dataset_zip(backend: Backend, dataset_id: str) -> Iterator[zipfile.ZipFile]:
    """Read in place, so that a large one is never downloaded. Its limits were checked when it came."""
    with backend.database.read() as session:
        key = session.get_one(BlobRow, find_dataset(session, dataset_id).blob_id).key
    try:
        with backend.objects.open(key) as file, zipfile.ZipFile(file) as packed:
            yield packed
    except FileNotFoundError:
        raise RolandicError("file_lost", "The data set is no longer in storage. Upload it again.") from None


def zip_entries(packed: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Its files by their POSIX paths, without the hidden ones."""
    named = ((posixpath.normpath("/".join(path_parts(one.filename))), one) for one in packed.infolist())
    return {
        name: entry
        for name, entry in sorted(named, key=lambda pair: pair[0])
        if path_parts(entry.filename)[-1]
        and not any(part.startswith((".", "__MACOSX")) for part in name.split("/"))
    }


def zipped_recordings(packed: zipfile.ZipFile, names: Iterable[str]) -> Iterator[str]:
    entries = zip_entries(packed)
    for name in names:
        if named_like_recording(name):
            yield name
            continue
        with packed.open(entries[name]) as file:
            if holds_recording(file, name):
                yield name


def dataset_samples(backend: Backend, packed: zipfile.ZipFile) -> list[Sample]:
    """They can be opened for as long as the zip is open."""
    entries = zip_entries(packed)
    unknown = [name for name in entries if not named_like_recording(name)]
    names = {*entries.keys() - unknown, *zipped_recordings(packed, unknown[:_SNIFFED])}
    samples = []
    for name in _spread(sorted(names)):
        parts = _with_companions(entries, name)
        size = sum(entry.file_size for entry in parts.values())
        samples.append(Sample(name, size, partial(_copied, backend, packed, parts, name)))
    return _affordable(samples)


def _with_companions(entries: dict[str, zipfile.ZipInfo], recording: str) -> dict[str, zipfile.ZipInfo]:
    """By name alone, since the header that could name its parts is not unpacked yet."""
    folder, file = posixpath.split(recording)
    beside = {posixpath.join(folder, name) for name in (file, *sidecar_names(file))}
    stem = f"{posixpath.splitext(recording)[0]}."
    return {name: entry for name, entry in entries.items() if name in beside or name.startswith(stem)}


@contextmanager
def _copied(
    backend: Backend, packed: zipfile.ZipFile, parts: dict[str, zipfile.ZipInfo], name: str
) -> Iterator[Path]:
    with backend.objects.staging() as folder:
        for part, entry in parts.items():
            with packed.open(entry) as source, (folder / posixpath.basename(part)).open("wb") as sink:
                shutil.copyfileobj(source, sink)
        yield folder / posixpath.basename(name)


def _recording_in(path: Path, member: str | None) -> AbstractContextManager[Path]:
    return archive.open_member(path, member) if member else nullcontext(path)


@contextmanager
def _fetched(backend: Backend, key: str, member: str | None) -> Iterator[Path]:
    try:
        with backend.objects.fetch(key) as path, _recording_in(path, member) as recording:
            yield recording
    except FileNotFoundError:
        raise RolandicError("file_lost", "A file is no longer in storage. Upload it again.") from None


def _spread(items: Sequence[Item]) -> list[Item]:
    """From the first to the last, because files that lie together tend to be alike."""
    if len(items) <= MOST_FILES:
        return list(items)
    return [items[index * (len(items) - 1) // (MOST_FILES - 1)] for index in range(MOST_FILES)]


def _affordable(samples: Iterable[Sample]) -> list[Sample]:
    small = [sample for sample in samples if sample.size <= MOST_BYTES]
    totals = accumulate(sample.size for sample in small)
    return [sample for sample, total in zip(small, totals, strict=True) if total <= MOST_BYTES]
