"""Data sets to train on, each stored as the zip that was uploaded."""

import zipfile
import zlib
from pathlib import Path

from sqlalchemy import select
from sqlalchemy.orm import Session

from rolandic.errors import RolandicError
from rolandic.recordings import archive
from rolandic.recordings.files.names import path_parts
from rolandic.resources import Dataset, Page
from rolandic_services.lab.backend import Backend
from rolandic_services.store.audit import record
from rolandic_services.store.blobs import doom_unused, remove_doomed, storing
from rolandic_services.store.keys import Key
from rolandic_services.store.names import plain
from rolandic_services.store.objects import Upload, is_disk_full
from rolandic_services.store.paging import Window, page
from rolandic_services.store.tables import DatasetRow, TrainingRow
from rolandic_training.datasets.layouts import find_filings
from rolandic_training.datasets.manifest import NAMES as MANIFEST_NAMES


def add_dataset(backend: Backend, key: Key, name: str, upload: Upload) -> Dataset:
    """Checks the layout. Cues are checked by each training, whose task says which are needed."""
    with backend.objects.staging() as folder:
        try:
            filings, _ = find_filings(unpack(upload.path, folder))
        except RolandicError as error:
            raise RolandicError(error.code, error.message.replace(str(folder), upload.name)) from None
    if not filings:
        raise RolandicError("no_recordings", f"{upload.name} holds no recordings. Zip a folder of EEG files.")
    subjects = sorted({plain(filing.subject) for filing in filings if filing.subject})
    with storing(backend, [upload]) as (session, blobs):
        row = DatasetRow(
            name=name,
            blob_id=blobs[upload.digest],
            subjects=subjects,
            recordings=len(filings),
            size=upload.size,
        )
        session.add(row)
        session.flush()
        record(session, key, "dataset.add", row.id, name=name)
        return Dataset.model_validate(row)


def unpack(source: Path, folder: Path) -> Path:
    """Gives the data set's root: `folder`, or the one folder in it that has the manifest."""
    if not archive.is_archive(source):
        raise RolandicError("bad_archive", "A data set is sent as one zip. Zip its folder.")
    archive.list_recordings(source)  # refuses a zip that is past the limits, or whose names leave the folder
    try:
        with zipfile.ZipFile(source) as packed:
            for entry in packed.infolist():
                parts = path_parts(entry.filename)
                # Hidden files are no part of a data set, and could steer DVC or Git.
                if not any(map(_hidden, parts)):
                    entry.filename = "/".join(parts)
                    packed.extract(entry, folder)  # a link comes out as a plain file
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OSError, ValueError) as error:
        if is_disk_full(error):
            raise
        raise RolandicError(
            "bad_archive", "The zip is damaged, or its names clash. Make it again."
        ) from error
    match list(folder.iterdir()):
        case [only] if only.is_dir() and _describes_itself(only):
            return only
    return folder


def find_dataset(session: Session, dataset_id: str, *, lock: bool = False) -> DatasetRow:
    if (row := session.get(DatasetRow, dataset_id, with_for_update=lock)) is None:
        raise RolandicError(
            "not_found", f"No data set has the id {dataset_id}. See `rolandic datasets list`."
        )
    return row


def get_dataset(session: Session, dataset_id: str) -> Dataset:
    return Dataset.model_validate(find_dataset(session, dataset_id))


def list_datasets(session: Session, window: Window) -> Page[Dataset]:
    return page(session, select(DatasetRow), DatasetRow.id, window, Dataset.model_validate)


def delete_dataset(backend: Backend, key: Key, dataset_id: str) -> None:
    """Also deletes what DVC made of it. The versions that were trained on it stay."""
    with backend.database.write() as session:
        _lock_unused(session, dataset_id)
    # First, so that a failure can be tried again, and outside a transaction, which must not wait on storage.
    backend.objects.remove(remote_key(dataset_id), recursive=True)
    with backend.database.write() as session:
        row = _lock_unused(session, dataset_id)
        session.delete(row)
        doom_unused(session, [row.blob_id])
        record(session, key, "dataset.delete", dataset_id, name=row.name)
    remove_doomed(backend)


def _lock_unused(session: Session, dataset_id: str) -> DatasetRow:
    row = find_dataset(session, dataset_id, lock=True)
    if training := session.scalar(select(TrainingRow.id).filter_by(dataset_id=dataset_id, ended_at=None)):
        raise RolandicError("conflict", f"Training {training} uses this data set. Cancel it, or wait.")
    return row


def remote_key(dataset_id: str) -> str:
    """The DVC remote that all trainings on a data set share."""
    return f"dvc/{dataset_id}"


def _hidden(part: str) -> bool:
    return part == "__MACOSX" or (part.startswith(".") and part != ".")


def _describes_itself(folder: Path) -> bool:
    return any(
        path.name.lower() in {*MANIFEST_NAMES, "dataset_description.json"} for path in folder.iterdir()
    )
