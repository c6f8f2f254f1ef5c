"""A data set copied into one folder that describes itself, for DVC to version."""

import shutil
import tempfile
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic_training.datasets.dataset import Dataset, file_sha256

INDEX = "dataset.json"


def snapshot(dataset: Dataset, folder: Path) -> Dataset:
    """Copy the recordings and their companions to `folder`, in place of any earlier snapshot there."""
    folder = folder.resolve()
    if dataset.root.resolve().is_relative_to(folder) or not _replaceable(folder):
        raise RolandicError(
            "folder_in_use", f"{folder} holds files that a snapshot would replace: choose an empty folder."
        )
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{folder.name}-", dir=folder.parent) as scratch:
        draft = Path(scratch, "new")
        for entry in dataset.entries:
            for file, sha256 in {entry.file: entry.sha256, **entry.companions}.items():
                _copy(dataset.root / file, draft / file, sha256)
        index = dataset.model_copy(update={"root": Path()}).model_dump_json(indent=2)
        (draft / INDEX).write_text(index + "\n", encoding="utf-8")
        if folder.exists():
            folder.rename(Path(scratch, "old"))
        draft.rename(folder)
    return load_snapshot(folder)


def load_snapshot(folder: Path) -> Dataset:
    index = folder / INDEX
    if not index.is_file():
        raise RolandicError("no_snapshot", f"{index} is missing: run `dvc repro` or `dvc pull` first.")
    dataset = Dataset.parse(index.read_bytes(), str(index), "invalid_snapshot")
    return dataset.model_copy(update={"root": folder.resolve()})


def _replaceable(folder: Path) -> bool:
    """Whether it holds nothing but an earlier snapshot's own files."""
    present = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir()}
    if INDEX not in present:
        return not present and not folder.is_file()
    entries = load_snapshot(folder).entries
    return present <= {INDEX, *(file for entry in entries for file in (entry.file, *entry.companions))}


def _copy(source: Path, target: Path, sha256: str) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)
    if file_sha256(target) != sha256:
        raise RolandicError("data_changed", f"{source} changed while it was being read: run this again.")
