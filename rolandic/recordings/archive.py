"""Zips of recordings: whole folders, and formats that come as several files."""

import posixpath
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.recordings.assembly import sidecar_names
from rolandic.recordings.files import limits
from rolandic.recordings.files.names import listed
from rolandic.recordings.files.parts import is_file
from rolandic.recordings.files.source import ZIP_MAGIC
from rolandic.recordings.files.zips import entries_of, extract, open_entry, too_many, zip_errors
from rolandic.recordings.formats.detection import (
    holds_recording,
    named_like_arrays,
    named_like_recording,
    wanted_parts,
)
from rolandic.recordings.formats.foreign import READABLE


def is_archive(path: Path) -> bool:
    """False for NumPy's .npz, which is a zip and a recording."""
    if not is_file(path):
        return False
    try:
        with path.open("rb") as file:
            if not (head := file.read(512)).startswith(ZIP_MAGIC):
                return False
            from rolandic.recordings.formats.npz import holds_only_arrays, is_npz

            return not (is_npz(head) and holds_only_arrays(file))
    except OSError:
        return False


def list_recordings(zip_path: Path) -> list[str]:
    """The members that are recordings, or are named as if they were. Nothing is unpacked to disk."""
    members = []
    with zip_errors(), zip_path.open("rb") as archive:
        for name, entry in entries_of(zip_path).items():
            if named_like_recording(name) or holds_recording(open_entry(archive, entry), name):
                members.append(name)
            if len(members) > limits.MAX_BATCH_FILES:
                raise too_many(limits.MAX_BATCH_FILES, "recordings")
        members = members or list(filter(named_like_arrays, entries_of(zip_path)))[: limits.MAX_BATCH_FILES]
    if not members:
        message = f"The zip holds no recording in {READABLE}; check its contents"
        raise RolandicError("no_recordings", message)
    return sorted(members)


@contextmanager
def open_member(zip_path: Path, member: str) -> Iterator[Path]:
    """Unpack one recording and its companions. Read its samples before the block ends."""
    with tempfile.TemporaryDirectory(prefix="rolandic-") as scratch:
        yield unpack_member(zip_path, member, Path(scratch))


def unpack_member(zip_path: Path, member: str, scratch: Path) -> Path:
    with zip_errors(), zip_path.open("rb") as archive:
        entries = entries_of(zip_path)
        if member not in entries:
            raise RolandicError("bad_archive", f"The zip holds no {listed([member])}; check the name")
        folder, file = posixpath.split(member)
        path, names, tried = scratch / file, [file, *sidecar_names(file)], set()
        while names:  # each part of a split recording names the next
            for name in names:
                if entry := entries.get(posixpath.join(folder, name)):
                    extract(archive, entry, scratch / name)
            tried.update(names)
            names = [name for choices in wanted_parts(path) for name in choices if name not in tried]
    return path


def locate_member(path: Path) -> tuple[Path, str] | None:
    """The zip and the member that a path means: `runs.zip/S001/run.edf`, or a zip of just one recording."""
    if is_archive(path):
        if len(members := list_recordings(path)) > 1:
            message = f"it is a zip of {len(members)} recordings; name one, as in ZIP/{listed(members[:1])}"
            raise RolandicError("not_one_recording", message)
        return path, members[0]
    zip_path = None if is_file(path) else next(filter(is_file, path.parents), None)
    return (zip_path, path.relative_to(zip_path).as_posix()) if zip_path and is_archive(zip_path) else None
