"""The samples in a BrainVision data file: binary or text, sample after sample or channel after channel."""

from array import array
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.files.source import Source
from rolandic.recordings.files.text import decode_field, parse_number
from rolandic.recordings.formats.building import Read, from_memory
from rolandic.recordings.formats.records import Column, Records, bad_header
from rolandic.recordings.recording import Signal

_ENCODINGS = {
    b"INT_16": "i2",
    b"UINT_16": "u2",
    b"INT_32": "i4",
    b"IEEE_FLOAT_32": "f4",
    b"IEEE_FLOAT_64": "f8",
}
_CUT_OFF = "The .eeg data file is cut off."
_PROBE_BYTES = 2**19

Settings = dict[str, bytes]


def count_in(settings: Settings, key: str) -> int:
    """Zero where the header has no such count."""
    return int(min(max(parse_number(decode_field(settings.get(key, b""))) or 0, 0), 1e15))


def open_samples(
    data: Source, settings: Settings, signals: Sequence[Signal], resolutions: Sequence[float]
) -> tuple[Read, int, list[str]]:
    """How to read the samples, how many each channel has, and any warning."""
    orientation = settings.get("dataorientation", b"MULTIPLEXED").upper()
    if orientation not in (b"MULTIPLEXED", b"VECTORIZED"):
        raise bad_header("data orientation")
    by_channel = orientation == b"VECTORIZED"
    if settings.get("dataformat", b"").upper() == b"ASCII":
        samples = _read_text(data, settings, len(signals), by_channel=by_channel)
        return from_memory(samples * np.array(resolutions)[:, None], signals), samples.shape[1], []
    encoding = _ENCODINGS.get(settings.get("binaryformat", b"").upper())
    if not encoding or count_in(settings, "segmentheadersize") or count_in(settings, "channeloffset"):
        message = "its BrainVision binary layout is not one that is read; export it as IEEE 32-bit floats"
        raise RolandicError("unsupported_format", message)
    order = ">" if settings.get("usebigendianorder", b"").upper() == b"YES" else "<"
    start, width = count_in(settings, "dataoffset"), int(encoding[1])
    size = max(data.size - start - count_in(settings, "trailersize"), 0)
    stored = len(signals) + (
        not by_channel and _has_spare_channel(data, settings, order + encoding, len(signals))
    )
    length, spare = divmod(size, width * stored)
    promised = count_in(settings, "datapoints")
    cut = bool(spare) or length < promised
    if not length or (by_channel and cut and not 0 < promised <= length):  # the last channels are lost
        raise RolandicError("truncated_file", "its .eeg data file is cut off; copy the whole file again")
    run = (promised or length) if by_channel else 1
    records = Records(data, start, run * width * stored, 1 if by_channel else length)
    columns = [
        Column(index * run * width, run, encoding, step, 0.0, microvolts_in(signal.unit) or 1.0, order)
        for index, (signal, step) in enumerate(zip(signals, resolutions, strict=True))
    ]
    warnings = [_CUT_OFF] if cut and not by_channel else []
    return lambda indices: records.microvolts([columns[i] for i in indices]), run * records.count, warnings


def _has_spare_channel(data: Source, settings: Settings, dtype: str, channels: int) -> bool:
    """The V-Amp's recorder stores one more channel than its header lists, and exports of its files do not.

    Read with the wrong count, each channel's samples come from all channels in turn, and jump about.
    """
    if b"V-AMP" not in settings["title"].upper() and not settings.get("markerfile", b"").lower().endswith(
        b".amrk"
    ):
        return False
    probe = data.read(count_in(settings, "dataoffset"), _PROBE_BYTES)
    values = np.frombuffer(probe, dtype, len(probe) // int(dtype[2]))

    def roughness(stored: int) -> float:
        with np.errstate(all="ignore"):
            frames = np.nan_to_num(values[: len(values) // stored * stored].astype(float)).reshape(-1, stored)
            return float(np.abs(np.diff(frames, axis=0)).mean()) if len(frames) > 1 else 0.0

    return roughness(channels + 1) <= roughness(channels)


def _read_text(data: Source, settings: Settings, channels: int, *, by_channel: bool) -> NDArray[np.float32]:
    """(channels, samples)"""
    skipped, headings = count_in(settings, "skipcolumns"), count_in(settings, "skiplines")
    comma = b"." if settings.get("decimalsymbol") == b"," else b" "
    values, widths = array("f"), set()
    with data.open() as file:
        for number, line in enumerate(file, 1):
            if number > headings and (cells := line.replace(b",", comma).split()[skipped:]):
                widths.add(len(cells))
                try:
                    values.extend(map(float, cells))
                except ValueError:
                    message = f"line {number} of its text data is not numbers; export it as binary floats"
                    raise RolandicError("corrupt_file", message) from None
    if len(widths) != 1 or (len(values) // min(widths) if by_channel else min(widths)) != channels:
        message = f"its text data does not hold {channels} channels throughout; export it as binary floats"
        raise RolandicError("corrupt_file", message)
    rows = np.frombuffer(values, np.float32).reshape(-1, min(widths))
    return rows if by_channel else rows.T
