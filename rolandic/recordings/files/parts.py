"""The further files that a header names. They are only ever looked for in the header's own folder."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path, PurePath

from rolandic.errors import RolandicError
from rolandic.recordings.files import limits
from rolandic.recordings.files.names import path_parts
from rolandic.recordings.files.source import Source


def is_file(path: Path | str) -> bool:
    """Unlike Path.is_file, false for a name that the system refuses."""
    return os.path.isfile(path)  # noqa: PTH113


def existing_beside(path: Path, names: Sequence[str]) -> list[Path]:
    """Each file once, though a file system that ignores case finds it under several names."""
    folder = path.parent
    found = [folder / name for name in names if is_file(f"{folder}/{name}")]
    return [file for at, file in enumerate(found) if not any(map(file.samefile, found[:at]))]


def part_names(source: Source, named: str, suffixes: Sequence[str]) -> list[str]:
    """The name in the header without its folders, then the header's own name, as files get renamed."""
    bare = path_parts(named.strip())[-1]
    names = [bare] if PurePath(bare).suffix.lower() in suffixes and bare.isprintable() else []
    if source.origin:
        names += [source.origin.stem + end for suffix in suffixes for end in (suffix, suffix.upper())]
    return list(dict.fromkeys(names))


def find_part(source: Source, names: Sequence[str]) -> Path | None:
    paths = [source.origin.with_name(name) for name in names if source.origin and ":" not in name]
    return next((path for path in paths if path != source.origin and is_file(path)), None)


def require_part(source: Source, names: Sequence[str], what: str) -> Path:
    # The name is left out of the message: it comes from the header, and is often the person's.
    if (path := find_part(source, names)) is None:
        message = (
            f"its {what} is not beside it; keep the files in one folder, and upload them together or as a zip"
        )
        raise RolandicError("missing_companion", message)
    limits.check_size(path.stat().st_size, what=f"its {what}")
    return path


def stage(source: Source, content: Path | bytes, name: str) -> Path:
    """Put a file in the source's private folder. A library that goes by names is shown nothing else."""
    target = source.scratch() / name
    if isinstance(content, bytes):
        target.write_bytes(content)
        return target
    try:
        target.symlink_to(content.resolve())
    except OSError:  # a system without links
        shutil.copyfile(content, target)
    return target
