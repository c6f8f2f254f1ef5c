"""From the paths that a user names to the files that are uploaded."""

import shutil
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath

from rolandic.recordings.finding import NamedFile, find_recordings, shortened, walk
from rolandic.recordings.reader import companions, is_recording


def pack_recordings(paths: Sequence[Path], scratch: Path) -> list[NamedFile]:
    """Folders are searched. A recording that has companions is zipped with them, in `scratch`."""
    found = {path.absolute(): name for given in paths for name, path in find_recordings(given)}
    beside = {path: companions(path) for path in found}
    accompanying = {other for others in beside.values() for other in others}  # as after `submit *`
    found = {path: name for path, name in found.items() if path not in accompanying or is_recording(path)}
    named_files = []
    for number, (name, path) in enumerate(shortened([(name, path) for path, name in found.items()])):
        if others := beside[path]:
            folder = PurePosixPath(name).parent
            members = {str(folder / file.relative_to(path.parent)): file for file in (path, *others)}
            named_files.append((f"{name}.zip", _zip(members, scratch / f"{number}.zip")))
        else:
            named_files.append((name, path))
    return named_files


def pack_folder(folder: Path, scratch: Path) -> Path:
    """A zip of everything in a folder that is not hidden."""
    return _zip({path.relative_to(folder).as_posix(): path for path in walk(folder)}, scratch / "folder.zip")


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
