"""BrainVision: a text header, a marker file and a data file, continuous or in segments."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files import limits
from rolandic.recordings.files.encodings import as_narrow, decode_texts
from rolandic.recordings.files.parts import find_part, part_names, require_part
from rolandic.recordings.files.source import Source
from rolandic.recordings.files.text import LONGEST_EVENT, decode_field, parse_number
from rolandic.recordings.formats.brainvision_data import Settings, count_in, open_samples
from rolandic.recordings.formats.building import as_epochs, continuous, numbered, position_of
from rolandic.recordings.formats.records import bad_header
from rolandic.recordings.recording import Event, Recording, Signal

_TITLE = re.compile(rb'\s*"?Brain ?Vision[ \w-]{0,30} Header File', re.IGNORECASE)
_SETTINGS = re.compile(
    rb"^\s*\[Common Infos\].*^\s*NumberOfChannels *=", re.IGNORECASE | re.MULTILINE | re.DOTALL
)
_SECTIONS = (b"common infos", b"binary infos", b"ascii infos", b"channel infos", b"coordinates")
_MARKER = re.compile(
    rb"[ \t]*Mk\d+ *= *([^,]*),([^,]*), *(\d{1,15})(?:\.0*)? *(?:, *(\d{1,15}))?", re.IGNORECASE
)


def is_brainvision(head: bytes) -> bool:
    head = as_narrow(head)
    return bool(_TITLE.match(head) or (b"\0" not in head and _SETTINGS.search(head[:2048])))


def brainvision_parts(source: Source) -> list[list[str]]:
    """The names that the data file may have, and those of the marker file."""
    return _part_names(source, _read_settings(source), ReadOptions())


def read_brainvision(source: Source, options: ReadOptions) -> Recording:
    settings = _read_settings(source)
    _check_time_domain(settings)
    interval = parse_number(decode_field(settings.get("samplinginterval", b""))) or 0.0  # µs
    if not 1 <= interval < 1e12:
        raise bad_header("sampling interval")
    rate = round(1e6 / interval, 4)  # the interval of 256 or 300 Hz is written rounded
    signals, resolutions, warnings = _channels(settings, rate, options)
    data_names, marker_names = _part_names(source, settings, options)
    data = source.part(require_part(source, data_names, ".eeg data file"))
    read, length, cut = open_samples(data, settings, signals, resolutions)
    events: list[Event] = []
    if markers := find_part(source, marker_names):
        events, notes = _read_markers(markers, rate, options)
        warnings += notes
    elif settings.get("markerfile"):
        warnings.append("The .vmrk marker file is not beside the header, so its events are missing.")
    recording = continuous("BrainVision", signals, length, read, events, warnings + cut)
    return _in_segments(recording, settings, length, rate)


def _read_settings(source: Source) -> Settings:
    """Keys in lower case. They are unique over the sections that matter here, but for the coordinates'."""
    limits.check_size(source.size, limits.MAX_TEXT_BYTES, "its header")
    title, *_ = lines = as_narrow(source.read(0, source.size)).splitlines() or [b""]
    settings, section = {"title": title}, b""
    for line in map(bytes.strip, lines):
        if line.startswith(b"["):
            section = line.strip(b"[] ").lower()
        elif section in _SECTIONS:
            key, _, value = line.partition(b"=")
            prefix = "place of " if section == b"coordinates" else ""
            settings.setdefault(prefix + key.strip().lower().decode("latin-1"), value.strip())
    return settings


def _check_time_domain(settings: Settings) -> None:
    if b"FREQUENCY" in (kind := settings.get("datatype", b"").upper()) or b"COMPLEX" in kind:
        message = "it is a BrainVision export of spectra; export the signal from before the transform"
        raise RolandicError("unsupported_format", message)
    if settings.get("averaged", b"").upper() == b"YES":
        message = "it is a BrainVision average, which holds no single trials; export the segments unaveraged"
        raise RolandicError("unsupported_format", message)


def _part_names(source: Source, settings: Settings, options: ReadOptions) -> list[list[str]]:
    named = [settings.get(key, b"") for key in ("datafile", "markerfile")]
    data, markers = decode_texts(named, options.model_copy(update={"encoding": None}), "")[0]
    return [
        part_names(source, data, (".eeg", ".dat", ".seg")),
        part_names(source, markers, (".vmrk", ".amrk")),
    ]


def _channels(
    settings: Settings, rate: float, options: ReadOptions
) -> tuple[list[Signal], list[float], list[str]]:
    """The signals, the resolution of each, and any warning. The format's own default is 1 µV."""
    count = count_in(settings, "numberofchannels")
    limits.check_channels(count)
    listed = [f"ch{number + 1}" in settings for number in range(count)]
    if count < 1 or (any(listed) and not all(listed)):
        raise bad_header("list of channels")
    entries = [(*settings.get(f"ch{number + 1}", b"").split(b","), b"", b"", b"") for number in range(count)]
    labels, warnings = decode_texts([entry[0].strip() for entry in entries], options, "its channels' labels")
    signals, resolutions = [], []
    for index, (label, entry) in enumerate(zip(labels, entries, strict=True)):
        step, unit = decode_field(entry[2]), decode_field(entry[3])
        if unit.isdigit():  # a decimal comma has shifted the fields
            step, unit = f"{step}.{unit}", decode_field((*entry, b"")[4])
        if not (resolution := parse_number(step or "1")):
            raise bad_header("channel resolution")
        place = _position(decode_field(settings.get(f"place of ch{index + 1}", b"")))
        signals.append(
            Signal(label.replace("\\1", ",") or numbered(index), None, "eeg", rate, unit or "µV", place)
        )
        resolutions.append(resolution)
    return signals, resolutions, warnings


def _position(entry: str) -> tuple[float, float, float] | None:
    """From a radius, degrees down from the vertex, and degrees round from the right ear."""
    numbers = [number for part in entry.split(",") if (number := parse_number(part)) is not None]
    if len(numbers) != 3:
        return None
    radius, down, around = numbers[0], math.radians(numbers[1]), math.radians(numbers[2])
    flat = radius * math.sin(down)
    return position_of(flat * math.cos(around), flat * math.sin(around), radius * math.cos(down))


def _read_markers(path: Path, rate: float, options: ReadOptions) -> tuple[list[Event], list[str]]:
    """Texts are "type/description", as MNE and BIDS write them."""
    limits.check_size(path.stat().st_size, limits.MAX_TEXT_BYTES, "its .vmrk marker file")
    lines = [line for line in as_narrow(path.read_bytes()).splitlines() if re.match(rb"(?i)\s*Mk\d", line)]
    limits.check_events(len(lines))
    matches = [match for line in lines if (match := _MARKER.match(line))]
    raws = [match[1][:LONGEST_EVENT] + b"/" + match[2][:LONGEST_EVENT] for match in matches]
    texts, warnings = decode_texts(raws, options, "its markers")
    if len(matches) < len(lines):
        warnings.append(f"{len(lines) - len(matches)} markers have no position, and were left out.")
    return [
        Event((int(match[3]) - 1) / rate, int(match[4] or 0) / rate, text.replace("\\1", ","))
        for match, text in zip(matches, texts, strict=True)
        if not (match[1] == b"New Segment" and int(match[3]) <= 1)
    ], warnings


def _in_segments(recording: Recording, settings: Settings, length: int, rate: float) -> Recording:
    """Analyzer's segments are equally long, and those cut around a marker have a "Time 0" in each."""
    starts = _samples_of(recording.events, "New Segment/", rate)
    zeros = _samples_of(recording.events, "Time 0/", rate)
    segmented = settings.get("segmentationtype", b"").upper() in (b"MARKERBASED", b"FIXTIME")
    points = (segmented and count_in(settings, "segmentdatapoints")) or min(starts, default=length)
    if not (segmented or zeros):
        return recording
    limits.check_segments(length // points - 1)
    edges = range(points, length, points)
    if length % points or not zeros or len({zero % points for zero in zeros}) > 1 or set(starts) - set(edges):
        joins = [] if starts else [Event(edge / rate, 0.0, "New Segment/") for edge in edges]
        return replace(recording, events=(*recording.events, *joins))
    events = tuple(e for e in recording.events if not e.text.startswith(("New Segment/", "Time 0/")))
    return as_epochs(replace(recording, events=events), length // points, zeros[0] % points / rate)


def _samples_of(events: Sequence[Event], kind: str, rate: float) -> list[int]:
    return [round(event.onset * rate) for event in events if event.text.startswith(kind)]
