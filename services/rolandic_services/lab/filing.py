"""Making a data set of files that are neither zipped nor named for their subjects."""

import csv
import io
import shutil
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import PurePosixPath

from rolandic.errors import RolandicError
from rolandic.recordings import archive
from rolandic.recordings.files.names import subject_of
from rolandic.resources import Dataset
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.datasets import add_dataset, delete_dataset, get_dataset
from rolandic_services.lab.samples import dataset_zip, zip_entries, zipped_recordings
from rolandic_services.store.keys import Key
from rolandic_services.store.objects import Upload
from rolandic_training.datasets.layouts import filings_from_names
from rolandic_training.datasets.manifest import NAMES as MANIFEST_NAMES
from rolandic_training.datasets.sessions import Filing

MOST_FILES = 500  # a larger set needs folders or a manifest
_MANIFEST, _FILED = MANIFEST_NAMES[0], b"Its manifest was written by Rolandic."
_DESCRIPTIONS = {*MANIFEST_NAMES, "dataset_description.json", "dataset.json"}


def add_files(backend: Backend, key: Key, name: str | None, uploads: Sequence[Upload]) -> Dataset:
    """One zip, or the files that would be in it."""
    if not uploads:
        raise RolandicError("no_files", "No file was chosen. Choose recordings, or one zip of them.")
    if len(uploads) == 1 and archive.is_archive(uploads[0].path):
        return add_dataset(backend, key, name or uploads[0].name, uploads[0])
    if len({upload.name for upload in uploads}) < len(uploads):
        raise RolandicError("invalid_request", "Two files have one name. Zip them, each in its own folder.")
    with backend.objects.staging() as folder:
        with zipfile.ZipFile(folder / "files.zip", "w", strict_timestamps=False) as packed:
            for upload in uploads:
                packed.write(upload.path, upload.name)
        name = name or f"{uploads[0].name[:200]} and others"
        return add_dataset(backend, key, name, Upload.of(folder / "files.zip", name))


def open_filings(packed: zipfile.ZipFile) -> list[Filing]:
    """The filings that a user may change: none if the zip came with its own, or is too large for a form."""
    is_filed = _is_filed(packed)
    names = [name for name in zip_entries(packed) if not (is_filed and name == _MANIFEST)]
    if len(names) > 4 * MOST_FILES or any(PurePosixPath(n).name.lower() in _DESCRIPTIONS for n in names):
        return []
    filings = filings_from_names(list(islice(zipped_recordings(packed, names), MOST_FILES + 1)))
    if is_filed:
        rows = csv.DictReader(io.StringIO(packed.read(_MANIFEST).decode(errors="replace")))
        subjects = {row.get("file"): row.get("subject") for row in rows}
        return [replace(one, subject=subjects.get(one.file)) for one in filings]
    if len({one.subject for one in filings}) == 1:  # a folder that holds them all may be a study's
        filings = [replace(one, subject=subject_of(one.file)) for one in filings]
    return filings if len(filings) <= MOST_FILES else []


def lacks_subjects(packed: zipfile.ZipFile, filings: Sequence[Filing]) -> bool:
    return not _is_filed(packed) and not all(one.subject for one in filings)


def name_subjects(backend: Backend, key: Key, dataset_id: str, subjects: Mapping[str, str]) -> Dataset:
    """Replace the data set by one that has a manifest. `subjects` go by file, and a file with none is left out."""
    with backend.database.read() as session:
        name = get_dataset(session, dataset_id).name
    with dataset_zip(backend, dataset_id) as packed, backend.objects.staging() as folder:
        named = [one for one in open_filings(packed) if subjects.get(one.file)]
        if not named:
            raise RolandicError("no_subject", "No recording has a subject. Type a name or a code for each.")
        manifest = io.StringIO()
        rows = [(one.file, subjects[one.file], one.session, one.split, one.movement) for one in named]
        csv.writer(manifest).writerows([("file", "subject", "session", "split", "movement"), *rows])
        with zipfile.ZipFile(folder / "filed.zip", "w") as filed:
            filed.comment = _FILED
            filed.writestr(_MANIFEST, manifest.getvalue())
            for file, entry in zip_entries(packed).items():
                if file == _MANIFEST:
                    continue
                with packed.open(entry) as source, filed.open(file, "w", force_zip64=True) as sink:
                    shutil.copyfileobj(source, sink)
        dataset = add_dataset(backend, key, name, Upload.of(folder / "filed.zip", name))
    delete_dataset(backend, key, dataset_id)
    return dataset


def _is_filed(packed: zipfile.ZipFile) -> bool:
    """By `name_subjects`, so that its manifest can be read without unpacking, and written anew."""
    entry = zip_entries(packed).get(_MANIFEST) if packed.comment == _FILED else None
    return entry is not None and entry.file_size < 1 << 20
