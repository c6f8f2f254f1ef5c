"""BCI2000's .dat. Of its parameters only those about the signal are read: others name the subject.

MNE's reader is not used, as it drops the channels' names, gains and offsets, and the state TargetCode.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.cues.joins import split_at
from rolandic.recordings.files import limits
from rolandic.recordings.files.encodings import decode_texts
from rolandic.recordings.files.source import Source
from rolandic.recordings.files.text import parse_number
from rolandic.recordings.formats.building import checked_rate, continuous, numbered
from rolandic.recordings.formats.records import Column, Records, bad_header, count_records, cut_header
from rolandic.recordings.formats.timing import find_dropouts, rough_rate
from rolandic.recordings.recording import Recording, Signal

_ENCODINGS = {"int16": "i2", "int32": "i4", "float32": "f4"}
_STATE = re.compile(rb"^(\w{1,60}) +(\d\d?) +\d+ +(\d{1,6}) +(\d)\s*$", re.MULTILINE)
_CUE_STATES = ("TargetCode", "StimulusCode")
# The system's own bookkeeping, and its classifier's results, which are never cues.
_OTHER_STATES = re.compile(r"Running|Recording|\w*Time|Stimulus(Type|Begin)|Result\w*|Selected\w*|__\w*")
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)(.*)")
_MOST_STATES = 32


class _State(NamedTuple):
    bits: int
    byte: int  # from the start of the sample's frame
    bit: int


def is_bci2000(head: bytes) -> bool:
    return re.match(rb"(BCI2000V= *[\d.]+ +)?HeaderLen= *\d+ +SourceCh=", head) is not None


def read_bci2000(source: Source, options: ReadOptions) -> Recording:
    first = source.read(0, 256).splitlines()[0].decode("latin-1")
    fields = {key.lower(): value for key, value in re.findall(r"(\w+)= *(\S{1,15})", first)}
    start, count, state_bytes = (_count(fields, key) for key in ("headerlen", "sourcech", "statevectorlen"))
    limits.check_channels(count)
    limits.check_size(start, limits.MAX_TEXT_BYTES, "its header")
    if start > source.size:
        raise cut_header()
    if not (encoding := _ENCODINGS.get(fields.get("dataformat", "int16"))):
        raise RolandicError("unsupported_format", "its BCI2000 data format is not read; export it as EDF")
    header, signal_bytes = source.read(0, start), count * int(encoding[1])
    size = signal_bytes + state_bytes
    length, warnings = count_records(source.size - start, size, None)
    records = Records(source, start, size, length)
    rate, unit = _quantity(next(iter(_tokens(header, "SamplingRate")), b""))
    rate = checked_rate(rate and rate * (1000 if unit.lower() == "khz" else 1))
    signals, columns, notes = _channels(header, count, encoding, rate, options)
    states = _states(header, signal_bytes, size)
    shown = [name for name in states if not _OTHER_STATES.fullmatch(name)]
    shown = sorted(shown, key=lambda name: name not in _CUE_STATES)[:_MOST_STATES]
    signals += [Signal(name, None, "trigger" if name in _CUE_STATES else "other", rate, "") for name in shown]

    def read(indices: Sequence[int]) -> NDArray[np.float32]:
        if max(indices) < count:
            return records.microvolts([columns[index] for index in indices])
        rows = [read([i])[0] if i < count else _values(records, states[shown[i - count]]) for i in indices]
        return np.array(rows, np.float32)

    recording = continuous("BCI2000", signals, length, read, (), warnings + notes)
    return split_at(recording, _pauses(records, states, rate))


def _count(fields: dict[str, str], key: str) -> int:
    text = fields.get(key) or fields.get(f"{key}gth", "")
    if not (text.isascii() and text.isdigit() and (int(text) or key == "statevectorlen")):
        raise bad_header(f"field {key}")
    return int(text)


def _tokens(header: bytes, name: str) -> list[bytes]:
    """What follows a parameter's name, up to its comment."""
    found = re.search(rb"^\S+ +\w+ +%b= *([^\r\n]*)" % name.encode(), header, re.MULTILINE)
    return found[1].partition(b" //")[0].split(None, 4 * limits.MAX_CHANNELS) if found else []


def _list(header: bytes, name: str) -> list[bytes]:
    """A list starts with its length, or with its items' labels in braces."""
    tokens = _tokens(header, name)
    if tokens[:1] == [b"{"] and b"}" in tokens:
        end = tokens.index(b"}")
        return tokens[end + 1 :][: end - 1]
    return tokens[1:][: int(tokens[0])] if tokens and tokens[0].isdigit() and len(tokens[0]) < 9 else []


def _quantity(token: bytes) -> tuple[float | None, str]:
    """0.1muV is 0.1, and muV."""
    match = _QUANTITY.fullmatch(token.decode("latin-1"))
    return (parse_number(match[1]), match[2]) if match else (None, "")


def _channels(
    header: bytes, count: int, encoding: str, rate: float, options: ReadOptions
) -> tuple[list[Signal], list[Column], list[str]]:
    """A stored value less its offset, times its gain, is in µV."""
    names, gains, offsets = (
        [*_list(header, name), *[b""] * count][:count]
        for name in ("ChannelNames", "SourceChGain", "SourceChOffset")
    )
    raws = [b"" if name == b"%" else unquote_to_bytes(name[:300]) for name in names]
    labels, warnings = decode_texts(raws, options, "its channels' labels")
    signals, columns = [], []
    for index, label in enumerate(labels):
        (gain, unit), offset = _quantity(gains[index]), _quantity(offsets[index])[0] or 0.0
        scale = microvolts_in(unit.replace("mu", "u") or "uV") if gain else None
        step = (gain or 1.0) * (scale or 1.0)
        signals.append(Signal(label or numbered(index), None, "eeg", rate, "µV" if scale else ""))
        columns.append(Column(index * int(encoding[1]), 1, encoding, step, -offset * step))
    return signals, columns, warnings


def _states(header: bytes, start: int, size: int) -> dict[str, _State]:
    section = header.partition(b"[ Parameter Definition ]")[0]
    found = {m[1].decode(): _State(int(m[2]), start + int(m[3]), int(m[4])) for m in _STATE.finditer(section)}
    return {
        name: s for name, s in found.items() if 0 < s.bits <= 32 and 8 * s.byte + s.bit + s.bits <= 8 * size
    }


def _values(records: Records, state: _State) -> NDArray[np.int64]:
    """(samples,)"""
    width = (state.bit + state.bits + 7) // 8
    stored = records.stored(Column(state.byte, width, "u1")).values.reshape(-1, width).astype(np.int64)
    return (stored @ 256 ** np.arange(width, dtype=np.int64)) >> state.bit & (1 << state.bits) - 1


def _pauses(records: Records, states: dict[str, _State], rate: float) -> list[tuple[float, float]]:
    """Where the run was suspended, and where the clock that stamps each block shows that blocks were lost."""
    spans = []
    if "Running" in states and (running := _values(records, states["Running"]) != 0).any():
        edges = np.flatnonzero(np.diff(np.r_[True, running, True])).reshape(-1, 2)
        limits.check_segments(len(edges) - 2)
        # The first and the last block of a run are often marked so, and are sound.
        spans += [(a / rate, b / rate) for a, b in edges.tolist() if a > 0 and b < len(running)]
    if "SourceTime" in states:
        clock = _values(records, states["SourceTime"])  # ms, going round
        stamps = np.r_[0, np.cumsum(np.diff(clock) % (1 << states["SourceTime"].bits))] / 1000
        measured = rough_rate(stamps, rate)
        if measured and abs(measured / rate - 1) < 0.1:
            spans += [(at / rate, at / rate) for at in find_dropouts(stamps, measured)]
    return spans
