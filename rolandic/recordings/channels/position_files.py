"""A file of electrode positions, as the options that name a recording's channels."""

import warnings
from pathlib import Path
from typing import Any

from rolandic.errors import RolandicError
from rolandic.recordings.channels.caps import Point
from rolandic.recordings.files import limits
from rolandic.recordings.files.names import listed
from rolandic.recordings.files.tables import read_table
from rolandic.recordings.files.text import parse_number

_TABLES = (".csv", ".tsv", ".txt")
_MONTAGES = (".bvef", ".elc", ".eloc", ".elp", ".loc", ".locs", ".sfp", ".xyz", ".csd")
_LABEL = ("name", "label", "labels", "channel", "ch_name", "electrode", "site")
_UNKNOWN = ("", "n/a", "na", "nan")


def names_a_file(cap: str) -> bool:
    return cap.lower().endswith(_TABLES + _MONTAGES)


def cap_options(cap: str, folder: Path) -> dict[str, Any]:
    """`cap` as fields of `ReadOptions`. If it names a file in `folder`, they hold all that the file says."""
    if not names_a_file(cap):
        return {"cap": cap}
    positions = read_positions(folder / Path(cap).expanduser())
    # The order names the channels of a recording whose labels are not the file's.
    return {"cap": ",".join(positions), "positions": {k: v for k, v in positions.items() if v}}


def read_positions(path: Path) -> dict[str, Point | None]:
    """By label, in the file's order: x right, y front, z up."""
    rows = _table(path) if path.suffix.lower() in _TABLES else _montage(path)
    positions = {label.replace(",", " "): point for label, point in rows}
    if len(positions) < len(rows):
        labels = [label for label, _ in rows]
        twice = [label for label in positions if labels.count(label) > 1]
        raise RolandicError("bad_table", f"{path.name} lists {listed(twice)} twice; keep one row for each")
    if sum(map(bool, positions.values())) < 2:
        raise RolandicError(
            "bad_table", f"{path.name} holds fewer than two positions; add the cap's electrodes"
        )
    return positions


def _table(path: Path) -> list[tuple[str, Point | None]]:
    rows: list[tuple[str, Point | None]] = []
    for row in read_table(path, [_LABEL, "x", "y", "z"]):
        label = next(row[key] for key in _LABEL if key in row)
        if not label:
            raise RolandicError("bad_table", f"{path.name} has a row with no name; name it, or remove it")
        x, y, z = (parse_number(row[axis]) for axis in "xyz")
        if x is not None and y is not None and z is not None:
            rows.append((label, (x, y, z)))
        elif all(row[axis].lower() in _UNKNOWN for axis in "xyz"):
            rows.append((label, None))
        else:
            message = f"{path.name}: the position of {listed([label])} is not three numbers; correct that row"
            raise RolandicError("bad_table", message)
    return rows


def _montage(path: Path) -> list[tuple[str, Point | None]]:
    from mne.channels import read_custom_montage

    limits.check_size(path.stat().st_size, limits.MAX_TEXT_BYTES, path.name)
    try:
        with warnings.catch_warnings(action="ignore"):
            positions = read_custom_montage(path, verbose="error").get_positions()["ch_pos"]
    except Exception as error:  # each of MNE's readers fails in its own way
        message = f"{path.name} is not a file of positions that MNE reads; give a table of name, x, y and z"
        raise RolandicError("bad_table", message) from error
    return [(str(label), (float(x), float(y), float(z))) for label, (x, y, z) in positions.items()]
