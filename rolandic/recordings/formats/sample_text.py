"""Text files with a line of numbers for each sample, as OpenBCI's GUI and BrainFlow write them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.recordings.files import limits
from rolandic.recordings.files.encodings import wide_encoding
from rolandic.recordings.files.source import Source

_LINES_AT_ONCE = 20_000
_LONGEST_LINE = 2**16
_HEADER_LINES = 200
_DATA = re.compile(r"""\s*["']?[-+]?\.?\d[\d.,]*(?:[eE][-+]?\d+)?["']?\s*[,;\t| ]""")
_CLOCK = re.compile(r"(?:\S+[ T])?(\d\d?):(\d\d):(\d\d(?:\.\d*)?)")
_DAY = 86_400


@dataclass(frozen=True)
class SampleText:
    header: list[str]  # the lines above the samples
    values: NDArray[np.float32]  # (columns, samples), up to the first column that is no number
    stamp_column: int | None
    stamps: NDArray[np.float64] | None  # (samples,) in seconds, on the computer's clock
    warnings: list[str]


def is_data(line: str) -> bool:
    return _DATA.match(line) is not None


def cells_of(line: str, separator: str) -> list[str]:
    """With points for decimal commas, and without the empty cells that a spreadsheet adds at the end."""
    if '"' in line:
        cells = next(csv.reader([line.strip()], delimiter=separator[0], skipinitialspace=True), [])
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip().replace(",", ".") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def separator_of(line: str) -> str:
    """In a European locale the GUI writes 1,5 for 1.5, and tells the cells apart by a comma with a space."""
    spaced = line.split(", ")
    if len(spaced) > 3 and all(re.fullmatch(r"-?\d+(,\d+)?", cell.strip()) for cell in spaced[:4]):
        return ", " if "," in "".join(spaced) and "." not in "".join(spaced[:-2]) else ","
    return next((mark for mark in "\t;|," if mark in line), " ")


def leading_numbers(cells: Sequence[str]) -> list[float]:
    numbers = []
    for cell in cells:
        try:
            numbers.append(float(cell))
        except ValueError:
            break
    return numbers


def unix_seconds(number: float) -> float | None:
    """The seconds in one of its units, for a number that is a date since 2001 in seconds or milliseconds."""
    return next((scale for scale in (1.0, 1e-3) if 1e9 < number * scale < 4e9), None)


def read_sample_text(source: Source) -> SampleText:
    encoding = wide_encoding(source.read(0, 200)) or "utf-8-sig"
    with io.TextIOWrapper(source.open(), encoding, errors="replace") as file:
        lines = enumerate(iter(partial(file.readline, _LONGEST_LINE), ""), 1)
        header, first = _header(lines)
        separator = separator_of(first[1])
        cells = cells_of(first[1], separator)
        numbers = leading_numbers(cells)
        limits.check_channels(len(numbers))
        if len(numbers) < 2:
            raise _bad_line(first[0])
        column = next((at for at in reversed(range(len(numbers))) if unix_seconds(numbers[at])), None)
        clock = (
            None if column else next((at for at, cell in enumerate(cells) if _CLOCK.fullmatch(cell)), None)
        )
        values, stamps, warnings = [], [], []
        for block in _blocks(chain([first], lines)):
            if not block[-1][1].endswith("\n") and len(cells_of(block[-1][1], separator)) < len(cells):
                block.pop()
                warnings.append("The file is cut off inside its last line, which was left out.")
            if block:
                rows = _numbers(block, separator, len(numbers))
                with np.errstate(all="ignore"):
                    values.append(rows.T.astype(np.float32))
                stamps.append(rows[:, column].copy() if column else _clock(block, separator, clock))
    seconds = np.concatenate(stamps) * ((unix_seconds(numbers[column]) or 1.0) if column else 1.0)
    usable = bool((np.abs(seconds) < 1e13).all())
    if usable and not column:
        seconds = np.unwrap(seconds, period=_DAY)
    return SampleText(header, np.hstack(values), column, seconds if usable else None, warnings)


def _header(lines: Iterator[tuple[int, str]]) -> tuple[list[str], tuple[int, str]]:
    """The lines above the samples, and the first sample's. Some files have a line of zeros for headings."""
    header: list[str] = []
    for number, line in islice(lines, _HEADER_LINES):
        if is_data(line) and re.search("[1-9]", line):
            return header, (number, line if line.endswith("\n") else f"{line}\n")
        header.append(line.strip())
    raise RolandicError("truncated_file", "it ends before its first sample; copy the file again")


def _blocks(lines: Iterator[tuple[int, str]]) -> Iterator[list[tuple[int, str]]]:
    """Without blank lines and comments, nor the headings that a second recording in one file repeats."""
    while block := list(islice(lines, _LINES_AT_ONCE)):
        skipped = ("%", "#", "Sample Index")
        if kept := [
            one for one in block if (bare := one[1].strip(' \t\n,;|"\0\x1a')) and not bare.startswith(skipped)
        ]:
            yield kept


def _numbers(block: Sequence[tuple[int, str]], separator: str, count: int) -> NDArray[np.float64]:
    """(lines, count)"""
    if separator in (",", "\t"):
        try:
            lines = [line for _, line in block]
            return np.loadtxt(lines, delimiter=separator, usecols=range(count), ndmin=2, comments=None)
        except ValueError:  # decimal commas, quotes or a fault, which the slower way sorts out
            pass
    rows = [leading_numbers(cells_of(line, separator)[:count]) for _, line in block]
    if short := next(
        (number for (number, _), row in zip(block, rows, strict=True) if len(row) < count), None
    ):
        raise _bad_line(short)
    return np.array(rows)


def _bad_line(number: int) -> RolandicError:
    return RolandicError("corrupt_file", f"line {number:,} is not a whole row of numbers; mend or remove it")


def _clock(block: Sequence[tuple[int, str]], separator: str, column: int | None) -> NDArray[np.float64]:
    """Seconds of the day, from cells such as 12:00:53.329. NaN where there is none."""
    seconds = np.full(len(block), np.nan)
    for row, (_, line) in enumerate(block if column is not None else ()):
        if time := _CLOCK.fullmatch("".join(cells_of(line, separator)[column:][:1])):
            seconds[row] = 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3])
    return seconds
