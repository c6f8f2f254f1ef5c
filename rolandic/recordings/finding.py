"""The recordings that a user means by some paths, and the name that each goes by."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePosixPath

from rolandic.errors import RolandicError
from rolandic.recordings.archive import is_archive, list_recordings
from rolandic.recordings.files.names import subject_of
from rolandic.recordings.formats.detection import named_like_arrays, named_like_recording
from rolandic.recordings.reader import companions, is_recording

NamedFile = tuple[str, Path]  # the name that results show, and the file


def recordings_in(paths: Sequence[Path]) -> list[NamedFile]:
    """The recordings in some files, folders and zips, for `read_recording`, named as the API would name them.

    A file that is missing or broken stays in the list, so that it fails alone. A companion of another does not.
    """
    found = [
        named
        for path in paths
        for named in (find_recordings(path) if path.is_dir() or path.is_file() else [(path.name, path)])
    ]
    if others := {
        path for path in paths if path.is_file() and not is_recording(path)
    }:  # as after `predict *`
        others &= {companion for _, path in found if path not in others for companion in companions(path)}
    listing = [
        (name, path, _members(path)) for name, path in shortened([f for f in found if f[1] not in others])
    ]
    repeats = Counter(shown for name, _, members in listing for shown in members or [name])
    return [
        (member if repeats[member] == 1 else f"{name}/{member}", path / member) if member else (name, path)
        for name, path, members in listing
        for member in members or [""]
    ]


def _members(path: Path) -> list[str]:
    """Nothing for a file that is no zip, or one whose fault is left for the reading to name."""
    try:
        return list_recordings(path) if is_archive(path) else []
    except RolandicError:
        return []


def shortened(named_files: Sequence[NamedFile]) -> list[NamedFile]:
    """A name keeps its folders only where they tell files apart, or give the subject."""
    repeats = Counter(path.name for _, path in named_files)
    return [
        (path.name if repeats[path.name] == 1 and subject_of(path.name) == subject_of(name) else name, path)
        for name, path in named_files
    ]


def find_recordings(given: Path) -> list[NamedFile]:
    """A file, or the recordings in a folder, each with a name that keeps its folders."""
    if not given.is_dir():
        if not given.is_file():
            raise RolandicError("unreadable_file", f"{given} is not a file or a folder. Check its name.")
        return [(f"{given.absolute().parent.name}/{given.name}".lstrip("/"), given)]
    files = [path for path in walk(given) if named_like_recording(path.name) or is_recording(path)]
    if not (files := files or [path for path in walk(given) if named_like_arrays(path.name)]):
        raise RolandicError("no_recordings", f"{given} holds no recording. Check the folder's name.")
    return [(PurePosixPath(given.resolve().name, path.relative_to(given)).as_posix(), path) for path in files]


def walk(folder: Path, above: Iterable[Path] = ()) -> Iterator[Path]:
    """In name order, through links but never round a loop."""
    if (real := folder.resolve()) in above:
        return
    for path in sorted(folder.glob("[!.]*")):
        if path.is_dir():
            yield from walk(path, (*above, real))
        elif path.is_file():
            yield path
