"""XDF, as LabRecorder writes it, through pyxdf: one EEG stream and its markers, on one clock."""

import logging
import re
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.cues.vocabulary import meanings
from rolandic.recordings.files import limits
from rolandic.recordings.files.encodings import decode_texts
from rolandic.recordings.files.libraries import through_library
from rolandic.recordings.files.names import listed
from rolandic.recordings.files.source import Source
from rolandic.recordings.files.text import marker_text, parse_number
from rolandic.recordings.formats.building import (
    checked_rate,
    continuous,
    from_memory,
    kind_of,
    numbered,
    position_of,
)
from rolandic.recordings.formats.timing import Timeline, dropout_warnings, fit_timeline, rough_rate
from rolandic.recordings.formats.xdf_chunks import MAGIC, Stream, copy_streams, index_chunks
from rolandic.recordings.recording import Event, Recording, Signal
from rolandic.remedies import did_you_mean, option

_EEG_TYPE = re.compile(r"eeg|exg|signal", re.IGNORECASE)
_MARKER_TYPE = re.compile(r"marker|event|trigger|stim|cue", re.IGNORECASE)
_PREDICTIONS = re.compile(r"predict|decision|classif", re.IGNORECASE)
_USUAL_RATE = 250  # Hz, to start from where a stream states none
_SLOWEST_UNTYPED = 60  # Hz
_MOST_MARKER_CHANNELS = 16
_DAMAGED = "its XDF chunks are damaged; copy it again"
_PYXDF = threading.Lock()  # it parses through one buffer for the whole process

_Loaded = dict[str, Any]


def is_xdf(head: bytes) -> bool:
    return head.startswith(MAGIC)


def read_xdf(source: Source, options: ReadOptions) -> Recording:
    with source.open() as file, tempfile.TemporaryFile() as copy:
        index = index_chunks(file, source.size)
        streams = list(index.streams.values())
        if not streams and (index.cut_off or index.damaged):
            raise RolandicError("truncated_file", "it ends inside its header; copy the whole file again")
        eeg = _eeg_stream(streams, options)
        candidates = _marker_streams([stream for stream in streams if stream is not eeg], options)
        damaged = index.damaged + copy_streams(file, [eeg, *candidates], copy)
        loaded = _load(copy)
    samples, stamps = loaded[eeg.id]["time_series"], loaded[eeg.id]["time_stamps"]
    if not len(stamps) or not (np.abs(stamps) < 1e13).all():
        raise RolandicError("corrupt_file", "the time stamps of its EEG are damaged; copy it again")
    nominal = checked_rate(eeg.rate or rough_rate(stamps, _USUAL_RATE))
    timeline = fit_timeline(stamps, nominal)
    events, warnings = _markers(candidates, loaded, timeline, options)
    guessed = [s for s in streams if s.samples and _is_markers(s) and _is_predicted(s, surely=False)]
    if guessed and not events:
        warnings.append(f"Stream #{guessed[0].number} seems to hold a model's predictions, and was left out.")
    if index.cut_off:
        warnings.append("The file is cut off, and was read up to its last whole chunk.")
    if damaged:
        warnings.append(f"The file is damaged in {damaged} places, where samples and markers may be lost.")
    if eeg.rate and abs(timeline.rate / eeg.rate - 1) > 0.005:
        warnings.append(
            f"The samples came at {timeline.rate:.1f} Hz, which was used, not at {eeg.rate:g} Hz."
        )
    signals = described_signals(eeg.info, eeg.channels, timeline.rate)
    recording = continuous("XDF", signals, len(stamps), from_memory(samples.T, signals), events)
    warnings += dropout_warnings(timeline.segments)
    return replace(recording, segments=timeline.segments, warnings=tuple(warnings))


def _load(file: Any) -> dict[int, _Loaded]:
    """With the clock offsets applied. pyxdf's own dejittering would draw one line through short dropouts."""
    import pyxdf

    log = logging.getLogger("pyxdf.pyxdf")
    with _PYXDF, through_library(_DAMAGED):
        was, log.disabled = log.disabled, True
        try:
            streams = pyxdf.load_xdf(file, dejitter_timestamps=False)[0]
        finally:
            log.disabled = was
    return {stream["info"]["stream_id"]: stream for stream in streams}


def _eeg_stream(streams: Sequence[Stream], options: ReadOptions) -> Stream:
    regular = [
        s for s in streams if s.samples and not s.is_text and (s.rate or s.text("type").lower() == "eeg")
    ]
    if options.eeg_stream:
        found = _named(streams, options.eeg_stream, "eeg_stream")
        if not (found := [stream for stream in found if stream in regular]):
            message = f"its stream {listed([options.eeg_stream])} holds no regular samples; it has {_shown(streams)}"
            raise RolandicError("no_signals", message)
    else:
        found = [s for s in regular if s.text("type").lower() == "eeg"]
        found = found or [s for s in regular if _EEG_TYPE.search(s.text("type") + s.text("name"))]
        found = found or [s for s in regular if s.rate >= _SLOWEST_UNTYPED and not _is_markers(s)]
    if not found:
        has = f"its streams are {_shown(streams)}" if streams else "it has no streams"
        raise RolandicError(
            "no_signals", f"it holds no EEG samples: {has}; record the amplifier's stream too"
        )
    if len(found) > 1:
        raise _ambiguous(found, "could be the EEG", "eeg_stream")
    limits.check_channels(found[0].channels)
    return found[0]


def _is_markers(stream: Stream) -> bool:
    return stream.is_text or bool(_MARKER_TYPE.search(stream.text("type")))


def _is_predicted(stream: Stream, *, surely: bool) -> bool:
    """A lab's stream of cues may only be named like a classifier's, so the user can still choose that one."""
    names = f"{stream.text('name')} {stream.text('source_id')}"
    by_name = _PREDICTIONS.search(names) and (not surely or "rolandic" in names.lower())
    return bool(by_name or _PREDICTIONS.search(stream.text("type")))


def _marker_streams(streams: Sequence[Stream], options: ReadOptions) -> list[Stream]:
    """Those that may hold the cues. A classifier's output never does."""
    if options.marker_stream:
        found = _named(streams, options.marker_stream, "marker_stream")
        if any(_is_predicted(stream, surely=True) for stream in found):
            message = (
                f"its stream {listed([options.marker_stream])} holds predictions; name the stream of cues"
            )
            raise RolandicError("bad_stream", message)
    else:
        streams = [stream for stream in streams if not _is_predicted(stream, surely=False)]
        found = list(filter(_is_markers, streams)) or [s for s in streams if not s.rate and s.channels == 1]
    found = [stream for stream in found if stream.samples and stream.channels <= _MOST_MARKER_CHANNELS]
    limits.check_events(sum(stream.samples for stream in found if not stream.rate))
    return found


def _named(streams: Sequence[Stream], wanted: str, name: str) -> list[Stream]:
    """By name, by number as in #2, or by type."""
    key = wanted.strip().casefold()
    found = [s for s in streams if key in (s.text("name").casefold(), f"#{s.number}")]
    found = found or [s for s in streams if key in (s.text("type").casefold(), str(s.number))]
    if not found:
        hint = did_you_mean(wanted, (listed([stream.text("name")]) for stream in streams))
        message = f"it has no stream for {option(name, wanted)}, only {_shown(streams) or 'none'}.{hint}"
        raise RolandicError("bad_stream", message)
    return found


def _shown(streams: Sequence[Stream]) -> str:
    def described(stream: Stream) -> str:
        pace = f"{stream.channels} at {stream.rate:g} Hz" if stream.rate else f"{stream.samples} markers"
        kind = listed([stream.text("type")[:20] or "no type"])
        return f"#{stream.number} {listed([stream.text('name')])} ({kind}, {pace if stream.samples else 'empty'})"

    return ", ".join(map(described, streams[:12])) + (" and more" if streams[12:] else "")


def _ambiguous(streams: Sequence[Stream], what: str, name: str) -> RolandicError:
    first = streams[0].text("name")
    unique = [stream.text("name") for stream in streams].count(first) == 1 and 0 < len(first) <= 60
    example = option(name, first if unique else f"#{streams[0].number}")
    message = f"{len(streams)} of its streams {what}: {_shown(streams)}; choose one, as with {example}"
    return RolandicError("ambiguous_stream", message)


def described_signals(info: Element, channels: int, rate: float) -> list[Signal]:
    """From a stream's description, which is the same in a file and on the network."""
    entries = info.findall("desc/channels/channel")
    if len(entries) != channels:
        return [Signal(numbered(index), None, "eeg", rate, "") for index in range(channels)]
    signals = []
    for index, entry in enumerate(entries):
        label, unit, kind = ((entry.findtext(tag) or "").strip()[:100] for tag in ("label", "unit", "type"))
        label = label or (entry.findtext("name") or "").strip()[:100] or numbered(index)
        position = position_of(*(parse_number(entry.findtext(f"location/{axis}") or "") for axis in "XYZ"))
        signals.append(Signal(label, None, kind_of(kind), rate, unit, position))
    return signals


def _markers(
    streams: Sequence[Stream], loaded: dict[int, _Loaded], timeline: Timeline, options: ReadOptions
) -> tuple[list[Event], list[str]]:
    """Of several streams, the one that holds cues. Where none plainly does, all are shown."""
    read = [(stream, *_events(stream, loaded[stream.id], timeline, options)) for stream in streams]
    cued = [one for one in read if meanings(one[1], "", (), options.event_map)] if read[1:] else []
    if len(cued) > 1:
        raise _ambiguous([stream for stream, _, _ in cued], "hold cues", "marker_stream")
    events = [event for _, own, _ in cued or read for event in own]
    limits.check_events(len(events))
    return events, list(dict.fromkeys(warning for _, _, own in cued or read for warning in own))


def _events(
    stream: Stream, loaded: _Loaded, timeline: Timeline, options: ReadOptions
) -> tuple[list[Event], list[str]]:
    """A marker's first channel is its text, and the others are its aliases."""
    rows, stamps = loaded["time_series"], loaded["time_stamps"]
    kept = np.isfinite(stamps)
    if stream.rate and not stream.is_text:  # such a stream holds its code, or zero, on every sample
        kept &= rows.any(axis=1) & np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)]
    indices = [index for index in np.flatnonzero(kept).tolist() if not stream.is_text or any(rows[index])]
    limits.check_events(len(indices))
    raws = [str(cell).encode("latin-1") for index in indices for cell in rows[index]]
    texts, warnings = decode_texts(raws, options, "its markers")
    events = []
    for at, onset in enumerate(timeline.place(stamps[indices]).tolist()):
        cells = map(marker_text, texts[at * stream.channels : (at + 1) * stream.channels])
        if names := tuple(filter(None, cells)):
            events.append(Event(onset, 0.0, names[0], aliases=names[1:]))
    return events, warnings
