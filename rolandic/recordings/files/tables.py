"""The one reader of users' CSV and TSV files."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files import limits
from rolandic.recordings.files.encodings import decode_document, require_certain
from rolandic.recordings.files.names import listed

Required = Sequence[str | tuple[str, ...]]
Rows = list[dict[str, str]]

BLANK = ("", "n/a", "na", "nan", "null", "none", "-", "#n/a")  # cells that hold nothing, in lower case
_DELIMITERS = "\t;,| "
_TITLE_LINES = 50
_END = "\ufeff"  # a last line, which an open quote swallows; the text itself is cleared of it


def read_table(path: Path, required: Required, options: ReadOptions | None = None) -> Rows:
    """The rows under the first line that names every `required` column (of a tuple, any one).

    Keys are lower case, with `_` between words, and every row has every key.
    """
    raw, options = _read_bytes(path), options or ReadOptions()
    rows = _parse(path, decode_document(raw, options, path.name)[0], required)
    needed = [key for names in required for key in ([names] if isinstance(names, str) else names)]
    if not all(row.get(key, "").isascii() for row in rows for key in needed):
        require_certain(raw, options, path.name)
    return rows


def read_table_leniently(path: Path, required: Required, options: ReadOptions) -> tuple[Rows, list[str]]:
    """As `read_table`, but with a warning in place of an error where the encoding is unclear."""
    text, warnings = decode_document(_read_bytes(path), options, path.name)
    return _parse(path, text, required), warnings


def column_key(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def _parse(path: Path, text: str, required: Required) -> Rows:
    text = unicodedata.normalize("NFC", text).rstrip("\0\x1a")
    lines = io.StringIO(re.sub("[\ufeff\u200b]", "", text), newline=None).readlines()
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
            if any(cells) and not (cells[0].startswith(("#", "```")) and not any(cells[1:])):
                cells += [""] * (len(keys) - len(cells))
                rows.append({key: cell for key, cell in zip(keys, cells, strict=False) if key})
    except csv.Error as error:
        where = f"{path.name}, line {min(start + 1 + reader.line_num, len(lines))}"
        raise RolandicError("bad_table", f"{where}: {error}; check its quotes and separators") from error
    return rows


def _read_bytes(path: Path) -> bytes:
    try:
        limits.check_size(path.stat().st_size, limits.MAX_TEXT_BYTES, path.name)
        return path.read_bytes()
    except OSError as error:
        message = f"{path.name} cannot be read ({error.strerror}); check its name and permissions"
        raise RolandicError("unreadable_file", message) from error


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
    return [column_key(cell) for cell in cells]
