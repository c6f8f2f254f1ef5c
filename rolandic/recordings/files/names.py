"""What a file's name says. Headers are never asked: they hold people's names."""

import re
from collections.abc import Iterable

_PHYSIONET = re.compile(r"(?<![a-z0-9])S(\d{3})R(\d{2})(?!\d)", re.IGNORECASE | re.ASCII)
_BIDS = re.compile(r"(?<![a-zA-Z0-9])sub-[a-zA-Z0-9]+")
_COMPETITION = re.compile(r"(A\d{2}|B\d{2}(?=\d{2}))(?:\d{2})?[TE](?![a-z0-9])", re.IGNORECASE | re.ASCII)
_SUBJECT_FOLDER = re.compile(r"S\d{3}|sub-[a-zA-Z0-9]+", re.ASCII)


def path_parts(name: str) -> list[str]:
    """Split a name that was written on any system."""
    return name.replace("\\", "/").split("/")


def subject_of(name: str) -> str | None:
    """S001R04.edf is S001; sub-01_task-mi_eeg.edf is sub-01; A01T.gdf is A01; S001/run.edf is S001."""
    *folders, file = path_parts(name)
    if match := _BIDS.search(file):
        return match[0]
    if match := _PHYSIONET.search(file):
        return f"S{match[1]}"
    if match := _COMPETITION.match(file):
        return match[1].upper()
    return next((folder for folder in reversed(folders) if _SUBJECT_FOLDER.fullmatch(folder)), None)


def physionet_run(name: str) -> int | None:
    match = _PHYSIONET.search(path_parts(name)[-1])
    return int(match[2]) if match and 1 <= int(match[2]) <= 14 else None


def listed(names: Iterable[str], most: int = 24) -> str:
    """Users' labels for a message: on one line, and of bounded length."""
    names = list(names)
    shown = ["".join(c if c.isprintable() else " " for c in name[:60]) for name in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most} more" if len(names) > most else "")
