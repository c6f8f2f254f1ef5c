"""The one reader of users' CSV and TSV files."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.recordings.files import limits
from rolandic.recordings.files.names import listed
from rolandic.recordings.files.text import decode_file, parse_number

__all__ = ["parse_number", "read_table"]

_DELIMITERS = "\t;,| "
_TITLE_LINES = 50
_END = "\ufeff"  # a last line, which an open quote swallows; the text itself is cleared of it


def read_table(path: Path, required: Sequence[str | tuple[str, ...]]) -> list[dict[str, str]]:
    """The rows under the first line that names every `required` column (of a tuple, any one).

    Keys are lower case, with `_` between words, and every row has every key.
    """
    lines = _lines(path)
    choices = [(names,) if isinstance(names, str) else names for names in required]
    start, delimiter, keys = _find_header(path.name, lines, choices)
    needed = [key for names in choices for key in names]
    if repeated := [key for key in needed if keys.count(key) > 1]:
        raise RolandicError("bad_table", f"{path.name} has two {repeated[0]} columns; remove one")
    reader = csv.reader([*lines[start + 1 :], _END], delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells[len(keys) :]):
                raise csv.Error("more cells than the header has columns")
            if cells == [_END]:
                break
            if any(
                _END in cell or ("\n" in cell and key in needed)
                for key, cell in zip(keys, cells, strict=False)
            ):
                raise csv.Error("a quote that is not closed")
            if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                cells += [""] * (len(keys) - len(cells))
                rows.append({key: cell for key, cell in zip(keys, cells, strict=False) if key})
    except csv.Error as error:
        where = f"{path.name}, line {min(start + 1 + reader.line_num, len(lines))}"
        raise RolandicError("bad_table", f"{where}: {error}; check its quotes and separators") from error
    return rows


def _lines(path: Path) -> list[str]:
    try:
        limits.check_size(path.stat().st_size, limits.MAX_TEXT_BYTES, path.name)
        raw = path.read_bytes()
    except OSError as error:
        message = f"{path.name} cannot be read ({error.strerror}); check its name and permissions"
        raise RolandicError("unreadable_file", message) from error
    text = unicodedata.normalize("NFC", decode_file(raw)).rstrip("\0\x1a")
    return io.StringIO(re.sub("[\ufeff\u200b]", "", text), newline=None).readlines()


def _find_header(name: str, lines: list[str], choices: list[tuple[str, ...]]) -> tuple[int, str, list[str]]:
    """The header's line, the delimiter and the keys. Spaces separate columns only where nothing else does."""
    filled = islice(((index, line) for index, line in enumerate(lines) if line.strip()), _TITLE_LINES)
    candidates = [(index, line[:10_000]) for index, line in filled]
    for delimiters in (_DELIMITERS[:-1], _DELIMITERS[-1]):
        for index, line in candidates:
            splits = [(delimiter, _keys(line, delimiter)) for delimiter in delimiters]
            if found := [split for split in splits if all(set(names) & set(split[1]) for names in choices)]:
                return index, *max(found, key=lambda split: len(split[1]))
    columns = listed(names[0] for names in choices)
    raise RolandicError("missing_columns", f"{name} has no header row with the columns: {columns}; add one")


def _keys(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in cells]
