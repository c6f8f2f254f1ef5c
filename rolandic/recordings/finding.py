"""The recordings that a user means by some paths, and the name that each goes by."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePosixPath

from rolandic.errors import RolandicError
from rolandic.recordings.files.names import subject_of
from rolandic.recordings.formats.detection import named_like_recording
from rolandic.recordings.reader import is_recording

NamedFile = tuple[str, Path]  # the name that results show, and the file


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
    if not files:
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
