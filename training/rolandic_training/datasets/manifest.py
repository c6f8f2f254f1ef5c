"""The table that says which subject and session each recording belongs to."""

import posixpath
import re
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import TypeVar

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files.tables import read_table
from rolandic_training.datasets.dataset import Movement
from rolandic_training.datasets.sessions import DEFAULT_SESSION, SPLITS, Filing, movement_in

T = TypeVar("T")

NAMES = ("manifest.csv", "manifest.tsv")
MOVEMENTS: dict[str, Movement] = {
    "imagined": "imagined", "imagery": "imagined", "executed": "executed", "execution": "executed",
}  # fmt: skip


def find_manifest(root: Path) -> Path | None:
    found = sorted(path for path in root.iterdir() if path.name.lower() in NAMES)
    if len(found) > 1:
        raise RolandicError(
            "invalid_manifest", f"{root} has both {found[0].name} and {found[1].name}: keep only one."
        )
    return found[0] if found else None


def read_manifest(manifest: Path, options: ReadOptions | None = None) -> list[Filing]:
    filings = [_filing(manifest, row) for row in read_table(manifest, ("file", "subject"), options)]
    if not filings:
        raise _invalid(manifest, "lists no recordings: add a row for each")
    spellings: dict[str, str] = {}
    for subject in (filing.subject for filing in filings if filing.subject):
        # One person as two subjects would be on both sides of a split.
        if (first := spellings.setdefault(re.sub(r"0*(\d+)", r"\1", subject.casefold()), subject)) != subject:
            raise _invalid(
                manifest, f"has the subjects {first!r} and {subject!r}: spell each subject one way"
            )
    return filings


def _filing(manifest: Path, row: Mapping[str, str]) -> Filing:
    if not row["file"]:
        raise _invalid(
            manifest,
            f"has the row {' '.join(row.values()).strip()!r} with no file: fill it in, or delete the row",
        )
    if not row["subject"]:
        raise _invalid(manifest, f"gives no subject for {row['file']!r}: fill it in, or delete the row")
    file = _inside(manifest, row["file"])
    return Filing(
        file=file,
        subject=_without_point(row["subject"]),
        session=_without_point(row.get("session", "")) or DEFAULT_SESSION,
        split=_choice(manifest, row, "split", SPLITS, "train or test"),
        movement=_choice(manifest, row, "movement", MOVEMENTS, "imagined or executed") or movement_in(file),
    )


def _without_point(label: str) -> str:
    """pandas writes 2 as 2.0 in a column that has blanks."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", label)


def _inside(manifest: Path, text: str) -> str:
    """The path in POSIX form, once it is known to be a file within the manifest's folder."""
    root, file = manifest.parent, posixpath.normpath(text.replace("\\", "/"))
    try:
        inside = (root / file).resolve().is_relative_to(root.resolve())
        exists = inside and (root / file).is_file()
    except (OSError, ValueError, RuntimeError):  # too long a name, a NUL, a loop of links
        inside, exists = True, False
    if not inside or PureWindowsPath(file).anchor or file.split("/")[0] == "..":
        raise _invalid(
            manifest, f"lists {text!r}: give a relative path that stays inside the folder, links included"
        )
    if not exists:
        raise _invalid(manifest, f"lists {text!r}, which is not a file there: correct it, or delete the row")
    return file


def _choice(
    manifest: Path, row: Mapping[str, str], column: str, words: Mapping[str, T], hint: str
) -> T | None:
    word = row.get(column, "").lower()
    if word in ("", "n/a"):
        return None
    if word not in words:
        raise _invalid(manifest, f"gives {row['file']!r} the {column} {row[column]!r}: write {hint}")
    return words[word]


def _invalid(manifest: Path, fault: str) -> RolandicError:
    return RolandicError("invalid_manifest", f"{manifest.name} {fault}.")
