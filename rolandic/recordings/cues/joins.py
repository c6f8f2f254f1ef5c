"""Pauses and cuts that a file marks with an event. Converters keep such events, so any format may hold any."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.cues.vocabulary import IGNORE
from rolandic.recordings.files import limits
from rolandic.recordings.recording import Event, Recording, Segment

_TYPE = r"(?:(?:comment|stimulus)/)?"  # what BrainVision's writers put in front
_JOIN = re.compile(
    _TYPE + r"(?:(?:bad|edge)[ _]boundary|boundary|edge$"  # EEGLAB and MNE
    r"|new segment|dc[ _]correction|lost ?samples|buffer overflow"  # BrainVision
    r"|(?:segment: )?rec start|start of a new segment|start of new segment"  # Nihon Kohden, BioSig
    r"|(?:recording|acquisition)[ _](?:paused?|resumed?|restart(?:ed)?|gap|starts|ends)$|discontinuity$"
    r"|amplifier (?:dis|re)connected|bad_acq_skip|bad_disconnection)",
    re.IGNORECASE,
)
# EEGLAB's and ERPLAB's boundary among numeric events; GDF's 0x7FFE, "a new segment after a break".
_JOIN_CODE = re.compile(r"(?:-99|32766)(?:\.0*)?")
# Its duration is filled with zeros. The duration of any other join is what was taken out.
_FILLED = re.compile(_TYPE + "bad_(?:acq_skip|disconnection)", re.IGNORECASE)

Span = tuple[float, float]  # seconds: from, to


def is_join(text: str) -> bool:
    return bool(_JOIN.match(text) or _JOIN_CODE.fullmatch(text))


def split_at_joins(recording: Recording, event_map: Mapping[str, str]) -> Recording:
    """A code that the user has given a class is a cue, and no join."""
    cues = {text for text, label in event_map.items() if _JOIN_CODE.fullmatch(text) and label not in IGNORE}
    marks = set(filter(is_join, {event.text for event in recording.events})) - cues
    spans = [_span(event) for event in recording.events if event.text in marks and not event.channel]
    return split_at(recording, spans) if spans and recording.epoch_zero is None else recording


def split_at(recording: Recording, spans: Iterable[Span]) -> Recording:
    """End a segment at the start of each span, and leave out the samples inside it."""
    rates = [signal.rate for signal in recording.signals if signal.kind == "eeg"]
    rate = min(rates or [max(signal.rate for signal in recording.signals)])
    lengths = [round(segment.seconds * rate) for segment in recording.segments]
    cuts = np.array(sorted(set(spans)), float).reshape(-1, 2)
    if not len(cuts) or not rate:
        return recording
    limits.check_segments(len(cuts) - 2)  # the first and last may mark the file's ends
    segments, kept, before = [], [], 0
    for segment, length in zip(recording.segments, lengths, strict=True):
        # EEGLAB puts a boundary half a sample before the stretch that it starts.
        edges = np.floor((cuts - segment.start) * rate + 0.75).clip(0, length).astype(int)
        for first, stop in _between(edges[(edges[:, 1] > 0) & (edges[:, 0] < length)].tolist(), length):
            segments.append(Segment(segment.start + first / rate, (stop - first) / rate))
            kept.append(((before + first) / rate, (before + stop) / rate))
        before += length
    limits.check_segments(len(segments) - 1)
    if not segments:
        return recording
    whole = all(end == start for (_, end), (start, _) in pairwise([(0, 0), *kept, (before / rate, 0)]))

    def read(indices: Sequence[int]) -> NDArray[np.float32]:
        samples, own = recording.read(indices), recording.signals[indices[0]].rate
        return np.hstack([samples[:, round(a * own) :][:, : round((b - a) * own)] for a, b in kept])

    return replace(recording, segments=tuple(segments), read=recording.read if whole else read)


def _span(event: Event) -> Span:
    return event.onset, event.onset + (event.duration if _FILLED.match(event.text) else 0.0)


def _between(cuts: Sequence[Sequence[int]], length: int) -> list[tuple[int, int]]:
    """The runs of samples that sorted cuts leave. A mark on the last sample splits nothing off."""
    runs, first = [], 0
    for start, stop in cuts:
        if start == stop == length - 1:
            continue
        runs.append((first, start))
        first = max(first, stop)
    return [(first, stop) for first, stop in (*runs, (first, length)) if stop > first]
