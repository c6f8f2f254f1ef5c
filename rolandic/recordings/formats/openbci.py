"""The text files of OpenBCI's GUI, old and new, and of BrainFlow. Both are in µV, and name no electrodes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files.encodings import as_narrow
from rolandic.recordings.files.source import Source
from rolandic.recordings.files.text import parse_number
from rolandic.recordings.formats.building import checked_rate, continuous, from_memory, numbered
from rolandic.recordings.formats.sample_text import (
    SampleText,
    cells_of,
    is_data,
    leading_numbers,
    read_sample_text,
    separator_of,
    unix_seconds,
)
from rolandic.recordings.formats.timing import (
    SHORTEST_DROPOUT,
    dropout_warnings,
    find_dropouts,
    fit_timeline,
    lay_segments,
    rough_rate,
)
from rolandic.recordings.recording import Recording, Segment, Signal
from rolandic.remedies import option


class _Board(NamedTuple):
    eeg: range  # columns
    counter: int = 0
    names: str = ""  # of electrodes that are fixed in the headset


# BrainFlow's files have no header. By the column of the time stamp, from BrainFlow's descriptions of its boards.
_BOARDS = {
    13: _Board(range(1, 5)),  # Ganglion
    17: _Board(range(8), 15, "Fz C3 Cz C4 Pz PO7 Oz PO8"),  # Unicorn
    22: _Board(range(1, 9)),  # Cyton
    23: _Board(range(1, 5)),  # Ganglion with the WiFi shield
    30: _Board(range(1, 17)),  # Cyton with Daisy
    33: _Board(range(1, 33)),  # FreeEEG32
}
_USUAL_RATES = (125, 128, 200, 250, 256, 500, 512, 1000, 1024, 1600, 2000)
_TITLE = re.compile(rb'^\s*"?% ?OpenBCI Raw E[EX]G Data', re.IGNORECASE | re.MULTILINE)


def is_openbci(head: bytes) -> bool:
    return _TITLE.search(as_narrow(head)[:512]) is not None


def is_brainflow(head: bytes) -> bool:
    """Lines of numbers alone, with a Unix time in the last column, or before a marker's."""
    lines = [line for line in as_narrow(head).decode("latin-1").splitlines()[:8] if line.strip()][:2]
    if len(lines) < 2 or not all(map(is_data, lines)) or b"\0" in as_narrow(head):
        return False
    cells = cells_of(lines[0], separator_of(lines[0]))
    numbers = leading_numbers(cells)
    return len(numbers) == len(cells) > 3 and 1.0 in map(unix_seconds, numbers[-2:])


def read_openbci(source: Source, options: ReadOptions) -> Recording:
    text = read_sample_text(source)
    stated = _setting(text.header, "Sample Rate")
    rate = checked_rate(stated or options.rate or _measured_rate(text))
    width = text.stamp_column or len(text.values)
    headings = next((line.lstrip("%") for line in text.header if "sample index" in line.lower()), "")
    labels = cells_of(headings, separator_of(headings))
    # The oldest files do not say, and have up to three columns of the accelerometer after the EEG.
    count = _setting(text.header, "Number of channels") or sum("EXG" in label for label in labels)
    count = int(count or next((count for count in (16, 8, 4) if count < width <= count + 4), width - 1))
    if not 0 < count < width:
        raise RolandicError("bad_header", f"its header says {count} channels, and its lines hold fewer")
    labels += [f"Aux{column - count}" for column in range(len(labels), len(text.values))]
    if text.stamp_column and not headings and text.stamp_column + 1 < len(text.values):
        labels[text.stamp_column + 1] = "Marker"
    signals = {
        column: Signal(numbered(column - 1), None, "eeg", rate, "µV") for column in range(1, count + 1)
    }
    for column in range(count + 1, len(text.values)):
        label = labels[column][:100]
        pin = re.fullmatch(r"Digital Channel \d+ \((D\d+)\)", label)
        if column != text.stamp_column and label != "Not Used":
            kind = (
                "trigger"
                if label.startswith("Marker") or (pin and _is_switch(text.values[column]))
                else "other"
            )
            signals[column] = Signal(pin[1] if pin else label, None, kind, rate, "")
    return _recording("OpenBCI", text, signals, 0, [])


def read_brainflow(source: Source, options: ReadOptions) -> Recording:
    text = read_sample_text(source)
    stamp = text.stamp_column or len(text.values) - 1
    rate = checked_rate(options.rate or _measured_rate(text))
    board, warnings = _BOARDS.get(stamp), []
    if board is None:
        board = _Board(range(1, stamp))
        warnings.append(
            f"The board is not known, so all {stamp - 1} columns between the counter and the time were taken "
            f"as EEG in µV. Set any other aside, as with {option('channel_map', {numbered(stamp - 2): 'other'})}."
        )
    labels = board.names.split() or list(map(numbered, range(len(board.eeg))))
    signals = {
        at: Signal(label, None, "eeg", rate, "µV") for at, label in zip(board.eeg, labels, strict=True)
    }
    others = [column for column in range(board.eeg.stop, stamp) if column != board.counter]
    signals |= {at: Signal(f"Aux{number}", None, "other", rate, "") for number, at in enumerate(others, 1)}
    if stamp + 1 < len(text.values):
        signals[stamp + 1] = Signal("Marker", None, "trigger", rate, "")
    return _recording("BrainFlow", text, signals, board.counter, warnings)


def _setting(header: Sequence[str], name: str) -> float | None:
    found = (re.search(rf"{name} *= *(\d+(?:[.,]\d+)?)", line, re.IGNORECASE) for line in header)
    return next((parse_number(match[1]) for match in found if match), None)


def _is_switch(values: NDArray[np.float32]) -> bool:
    """Outside the board's digital mode, the same columns hold bytes of the accelerometer."""
    return bool(np.isin(values, (0, 1)).all() and values.any())


def _measured_rate(text: SampleText) -> float:
    rough = None if text.stamps is None else rough_rate(text.stamps, 250)
    if text.stamps is None or rough is None:
        message = f"it states no rate, and its time stamps give none; say it, as with {option('rate', 250)}"
        raise RolandicError("bad_header", message)
    measured = fit_timeline(text.stamps, rough).rate
    usual = min(_USUAL_RATES, key=lambda rate: abs(rate - measured))
    return usual if abs(usual / measured - 1) < 0.01 else round(measured, 1)


def _recording(
    name: str, text: SampleText, signals: dict[int, Signal], counter: int, warnings: list[str]
) -> Recording:
    own = list(signals.values())
    read = from_memory(text.values[list(signals)], own)
    recording = continuous(name, own, text.values.shape[1], read)
    segments, notes = _segments(text, text.values[counter], own[0].rate)
    return replace(recording, segments=segments, warnings=(*warnings, *text.warnings, *notes))


def _segments(
    text: SampleText, counter: NDArray[np.float32], rate: float
) -> tuple[tuple[Segment, ...], list[str]]:
    """The board's counter shows short losses, and the computer's clock long ones and pauses."""
    lost, stamps, warnings = _lost_samples(counter), text.stamps, []
    breaks = set(np.flatnonzero(lost > SHORTEST_DROPOUT * rate).tolist())
    seconds = (np.arange(len(lost)) + np.cumsum(lost)) / rate
    measured = None if stamps is None else rough_rate(stamps, rate)
    if measured and abs(measured / rate - 1) > 0.1:
        warnings.append(f"Its time stamps give {measured:.0f} Hz, where {rate:g} Hz is stated and was used.")
    elif measured and stamps is not None:
        for at in find_dropouts(stamps, measured):
            near = max(at - round(rate / 2), 0)
            skips = lost[near : at + round(rate / 2) + 1]
            breaks.add(near + int(np.argmax(skips)) if skips.any() else at)
        seconds = stamps - stamps[0]
    edges = [0, *sorted(breaks - {0}), len(lost)]
    if few := int(lost.sum() - lost[edges[:-1]].sum()):
        warnings.append(f"The board's counter shows that {few:,} samples were lost, a few at a time.")
    segments = lay_segments(edges, seconds[edges[:-1]].tolist(), rate)
    return segments, warnings + dropout_warnings(segments)


def _lost_samples(counter: NDArray[np.float32]) -> NDArray[np.int64]:
    """(samples,): how many are missing before each, by a counter that goes round in steps of one or two."""
    counts = np.clip(np.nan_to_num(counter), 0, 2**24).astype(np.int64)
    steps = np.diff(counts)
    step = int(np.median(steps)) if len(steps) else 0
    if step not in (1, 2) or np.mean(steps == step) < 0.8:
        return np.zeros(len(counts), np.int64)
    # A Ganglion counts to 200, and a Cyton to 255. A counter that starts again early marks a new start.
    span = int(counts.max()) + step - int(counts.min())
    missed = np.where(steps < 0, steps + max(span, 256 if span > 201 else 0), steps) // step - 1
    return np.pad(np.maximum(missed, 0), (1, 0))
