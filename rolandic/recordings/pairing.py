"""Loose files that were sent together: which of them belong to which recording."""

import os
import shutil
import tempfile
import zipfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.recordings.archive import is_archive
from rolandic.recordings.files.names import listed, path_parts
from rolandic.recordings.reader import companions, is_recording

_LABELS_FOLDER = "true_labels"  # the one folder that a companion may lie in


@dataclass(frozen=True)
class Paired:
    index: int  # of the recording's own file, among those given
    path: Path  # that file, or a new zip of it and its companions
    member: str | None = None  # the recording's name in that zip
    error: RolandicError | None = None


def pair_files(files: Sequence[tuple[str, Path]], scratch: Path) -> list[Paired]:
    """From each file's name as its user knows it, and where it is stored. New zips go in `scratch`.

    A companion gives no entry of its own. Any other file does, so that a stray one fails in plain sight.
    """
    mains = {index for index, (_, path) in enumerate(files) if is_recording(path)} if files[1:] else set()
    if not mains or all(index in mains or is_archive(path) for index, (_, path) in enumerate(files)):
        return [Paired(index, path) for index, (_, path) in enumerate(files)]
    with tempfile.TemporaryDirectory(dir=scratch) as root:
        places = _lay_out(files, Path(root))
        counts = Counter(places)
        paired, claimed = {}, set()
        for index in sorted(mains):
            others = companions(place) if (place := places[index]) else []
            claimed.update(others)
            if place and others:
                twice = next((file.name for file in (place, *others) if counts[file] > 1), None)
                paired[index] = (
                    _ambiguous(index, files[index][1], twice) if twice else _packed(index, place, scratch)
                )
    return [
        paired.get(index, Paired(index, path))
        for index, (_, path) in enumerate(files)
        if index in mains or places[index] not in claimed
    ]


def pack(path: Path, target: Path) -> Path:
    """Zip a recording with its companions. No dates go in, so the same files give the same bytes."""
    with zipfile.ZipFile(target, "w") as packed:
        for file in (path, *companions(path)):
            entry = zipfile.ZipInfo(file.relative_to(path.parent).as_posix())
            with file.open("rb") as source, packed.open(entry, "w", force_zip64=True) as sink:
                shutil.copyfileobj(source, sink)
    return target


def _lay_out(files: Sequence[tuple[str, Path]], root: Path) -> list[Path | None]:
    """Link each file under its own name. Folders go by number, so that no name leads outside `root`."""
    folders: dict[tuple[str, ...], Path] = {}
    places = []
    for name, path in files:
        *parents, file = path_parts(name)
        inner = parents.pop() if parents[-1:] == [_LABELS_FOLDER] else ""
        folder = folders.setdefault(tuple(parents), root / str(len(folders))) / inner
        plain = file.isprintable() and file.strip(". ") and ":" not in file and len(file.encode()) <= 255
        places.append(_link(path, folder / file) if plain else None)
    return places


def _link(path: Path, place: Path) -> Path:
    place.parent.mkdir(parents=True, exist_ok=True)
    if not place.exists():
        try:
            os.link(path, place)
        except OSError:  # another disk, or a system without links
            shutil.copyfile(path, place)
    return place


def _packed(index: int, place: Path, scratch: Path) -> Paired:
    return Paired(index, pack(place, Path(tempfile.mkdtemp(dir=scratch), "recording")), place.name)


def _ambiguous(index: int, path: Path, name: str) -> Paired:
    message = (
        f"Several files are called {listed([name])}, so it is unclear which belong together. "
        "Send their folders as a zip."
    )
    return Paired(index, path, error=RolandicError("ambiguous_companion", message))
