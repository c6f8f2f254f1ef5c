"""BrainVision: a text header, a marker file and a data file.

MNE decodes the samples, from a header that is written anew with checked values and no file names of the user's.
"""

import re
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files import limits
from rolandic.recordings.files.parts import find_part, part_names, require_part, stage
from rolandic.recordings.files.source import Source
from rolandic.recordings.files.text import decode_file, parse_number
from rolandic.recordings.formats.raw import RawFile, through_mne
from rolandic.recordings.formats.records import bad_header
from rolandic.recordings.recording import Event, Recording, Signal

_WIDTHS = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_MARKER = re.compile(
    r"^Mk\d+=([^,\n]*),([^,\n]*), *(\d{1,15}) *(?:, *(\d{1,15}))?", re.MULTILINE | re.IGNORECASE
)

_Settings = dict[str, str]


def is_brainvision(head: bytes) -> bool:
    return re.match(rb"(\xef\xbb\xbf)?Brain ?Vision[ \w-]{0,30} Header File", head) is not None


def brainvision_parts(source: Source) -> list[list[str]]:
    """The names that the data file may have, and those of the marker file."""
    return _part_names(source, _read_settings(source))


def read_brainvision(source: Source, options: ReadOptions) -> Recording:
    settings = _read_settings(source)
    channels = _channels(settings)
    interval = parse_number(settings.get("samplinginterval", "")) or 0.0  # µs
    if not 1 <= interval < 1e12:
        raise bad_header("sampling interval")
    rate = round(1e6 / interval, 4)  # the interval of 256 or 300 Hz is written rounded
    data_names, marker_names = _part_names(source, settings)
    data = require_part(source, data_names, ".eeg data file")
    warnings = _check_length(settings, len(channels), data.stat().st_size)
    events: list[Event] = []
    if markers := find_part(source, marker_names):
        events = _read_markers(markers, rate)
    elif settings.get("markerfile"):
        warnings.append("The .vmrk marker file is not beside the header, so its events are missing.")

    stage(source, data, "recording.eeg")
    header = stage(source, _plain_header(settings, rate, [step for _, step, _ in channels]), "recording.vhdr")
    with through_mne("BrainVision"):
        from mne.io import read_raw_brainvision

        raw = read_raw_brainvision(header, verbose="critical")
    signals = [Signal(label, None, "eeg", rate, unit) for label, _, unit in channels]
    return RawFile("BrainVision", source, raw, int(raw.n_times)).recording(signals, events, warnings, options)


def _read_settings(source: Source) -> _Settings:
    """Keys in lower case. They are unique over the sections that matter here."""
    limits.check_size(source.size, limits.MAX_TEXT_BYTES, "its header")
    settings: _Settings = {}
    section = ""
    for line in decode_file(source.read(0, source.size)).splitlines():
        if line.startswith("["):
            section = line.strip("[] ").lower()
        elif section in ("common infos", "binary infos", "ascii infos", "channel infos"):
            key, _, value = line.partition("=")
            settings.setdefault(key.strip().lower(), value.strip())
    return settings


def _part_names(source: Source, settings: _Settings) -> list[list[str]]:
    return [
        part_names(source, settings.get("datafile", ""), (".eeg", ".dat", ".seg")),
        part_names(source, settings.get("markerfile", ""), (".vmrk",)),
    ]


def _channels(settings: _Settings) -> list[tuple[str, float, str]]:
    """Each channel's label, resolution and unit. The format's own default is 1 µV."""
    count = int(parse_number(settings.get("numberofchannels", "")) or 0)
    limits.check_channels(count)
    if count < 1 or any(f"ch{number + 1}" not in settings for number in range(count)):
        raise bad_header("list of channels")
    channels = []
    for number in range(count):
        label, _, step, unit, *_ = (*settings[f"ch{number + 1}"].split(","), "", "", "")
        resolution = parse_number(step.strip() or "1")
        if not resolution or unit.strip().isdigit():  # a decimal comma would shift the fields
            raise bad_header("channel resolution")
        channels.append((label.replace("\\1", ",").strip(), resolution, unit.strip() or "µV"))
    return channels


def _check_length(settings: _Settings, channels: int, size: int) -> list[str]:
    if settings.get("dataformat", "").upper() == "ASCII":
        return []
    width = _WIDTHS.get(settings.get("binaryformat", "").upper())
    if not width or settings.get("usebigendianorder", "").upper() == "YES":
        raise RolandicError("unsupported_format", "its binary format is not supported; export 32-bit floats")
    samples, spare = divmod(size, width * channels)
    if not spare and samples >= (parse_number(settings.get("datapoints", "")) or 1):
        return []
    if not samples or _orientation(settings) == "VECTORIZED":  # channel after channel: the last are lost
        raise RolandicError("truncated_file", "its .eeg data file is cut off; copy the whole file again")
    return ["The .eeg data file is cut off."]


def _orientation(settings: _Settings) -> str:
    orientation = settings.get("dataorientation", "MULTIPLEXED").upper()
    if (
        orientation not in ("MULTIPLEXED", "VECTORIZED")
        or "FREQUENCY" in settings.get("datatype", "").upper()
    ):
        raise bad_header("data orientation or type")
    return orientation


def _plain_header(settings: _Settings, rate: float, resolutions: list[float]) -> bytes:
    """Every channel is declared in volts, so that MNE leaves the values in the header's own unit."""
    if settings.get("dataformat", "").upper() == "ASCII":
        skipped = int(parse_number(settings.get("skiplines", "")) or 0)
        if not 0 <= skipped <= 1000 or parse_number(settings.get("skipcolumns", "")):
            raise RolandicError(
                "unsupported_format", "its text layout is not supported; export 32-bit floats"
            )
        mark = "," if settings.get("decimalsymbol") == "," else "."
        layout = ["DataFormat=ASCII", "[ASCII Infos]", f"DecimalSymbol={mark}", f"SkipLines={skipped}"]
    else:
        layout = ["DataFormat=BINARY", "[Binary Infos]", f"BinaryFormat={settings['binaryformat'].upper()}"]
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        "DataFile=recording.eeg",
        f"DataOrientation={_orientation(settings)}",
        f"NumberOfChannels={len(resolutions)}",
        f"SamplingInterval={1e6 / rate!r}",
        *layout,
        "[Channel Infos]",
        *(f"Ch{number}={number},,{step!r},V" for number, step in enumerate(resolutions, 1)),
    ]
    return "\n".join(lines).encode()


def _read_markers(path: Path, rate: float) -> list[Event]:
    """Texts are "type/description", as MNE and BIDS write them."""
    limits.check_size(path.stat().st_size, limits.MAX_TEXT_BYTES, "its .vmrk marker file")
    events = []
    for match in _MARKER.finditer(decode_file(path.read_bytes())):
        kind, description, position, length = match.groups("0")
        if not (kind == "New Segment" and int(position) <= 1):
            text = f"{kind}/{description}".replace("\\1", ",")[:1000]
            events.append(Event((int(position) - 1) / rate, int(length) / rate, text))
            limits.check_events(len(events))
    return events
