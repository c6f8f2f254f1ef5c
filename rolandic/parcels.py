"""From the paths that a user names to the files that are uploaded."""

import shutil
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath

from rolandic.errors import RolandicError
from rolandic.recordings.files.names import subject_of
from rolandic.recordings.formats.detection import named_like_recording
from rolandic.recordings.reader import companions, is_recording

Parcel = tuple[str, Path]  # the name to send, and the file


def pack_recordings(paths: Sequence[Path], scratch: Path) -> list[Parcel]:
    """Folders are searched. A recording that has companions is zipped with them, in `scratch`."""
    found = {path.absolute(): name for given in paths for name, path in find_recordings(given)}
    beside = {path: companions(path) for path in found}
    accompanying = {other for others in beside.values() for other in others}  # as after `submit *`
    found = {path: name for path, name in found.items() if path not in accompanying or is_recording(path)}
    parcels = []
    for number, (name, path) in enumerate(shortened([(name, path) for path, name in found.items()])):
        if others := beside[path]:
            folder = PurePosixPath(name).parent
            members = {str(folder / file.relative_to(path.parent)): file for file in (path, *others)}
            parcels.append((f"{name}.zip", _zip(members, scratch / f"{number}.zip")))
        else:
            parcels.append((name, path))
    return parcels


def shortened(parcels: Sequence[Parcel]) -> list[Parcel]:
    """A name keeps its folders only where they tell files apart, or give the subject."""
    repeats = Counter(path.name for _, path in parcels)
    return [
        (path.name if repeats[path.name] == 1 and subject_of(path.name) == subject_of(name) else name, path)
        for name, path in parcels
    ]


def pack_folder(folder: Path, scratch: Path) -> Path:
    """A zip of everything in a folder that is not hidden."""
    return _zip({path.relative_to(folder).as_posix(): path for path in _walk(folder)}, scratch / "folder.zip")


def find_recordings(given: Path) -> list[Parcel]:
    """A file, or the recordings in a folder, each with a name that keeps its folders."""
    if not given.is_dir():
        if not given.is_file():
            raise RolandicError("unreadable_file", f"{given} is not a file or a folder. Check its name.")
        return [(f"{given.absolute().parent.name}/{given.name}".lstrip("/"), given)]
    files = [path for path in _walk(given) if named_like_recording(path.name) or is_recording(path)]
    if not files:
        raise RolandicError("no_recordings", f"{given} holds no recording. Check the folder's name.")
    return [(PurePosixPath(given.resolve().name, path.relative_to(given)).as_posix(), path) for path in files]


def _walk(folder: Path, above: Iterable[Path] = ()) -> Iterator[Path]:
    """In name order, through links but never round a loop."""
    if (real := folder.resolve()) in above:
        return
    for path in sorted(folder.glob("[!.]*")):
        if path.is_dir():
            yield from _walk(path, (*above, real))
        elif path.is_file():
            yield path


def _zip(members: Mapping[str, Path], target: Path) -> Path:
    """Without dates, so that the same files give the same bytes."""
    with zipfile.ZipFile(target, "w") as archive:
        for name, path in members.items():
            with (
                path.open("rb") as source,
                archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as sink,
            ):
                shutil.copyfileobj(source, sink)
    return target
