"""EDF+ annotations: the events, and the time stamps that place each record."""

import re
from collections.abc import Iterable, Sequence

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files import limits
from rolandic.recordings.files.encodings import decode_texts
from rolandic.recordings.files.text import LONGEST_EVENT, unpadded
from rolandic.recordings.recording import Event, Segment

_NUMBER = rb"(?:\d{1,15}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][+-]?\d\d?)?"
_TIMING = re.compile(rb" *([+-]?%b)(?:\x15(%b)?)?" % (_NUMBER, _NUMBER))
_STAMP_ALONE = re.compile(rb"(\+\d{1,15}(?:\.\d{1,30})?)\x14\x14\0*")
_LIST = re.compile(rb"[^\0]+")


class Annotations:
    """Gathers the annotation signals of one file. Onsets count from the header's start time."""

    def __init__(self) -> None:
        self._events: list[tuple[float, float, bytes]] = []
        self.unreadable = 0

    def add(self, records: Iterable[bytes]) -> list[float | None]:
        """Read one signal, and return each record's time stamp."""
        return [self._add_record(record) for record in records]

    def decoded(self, options: ReadOptions) -> tuple[list[Event], list[str]]:
        """The events so far, and any warning. The standard asks for UTF-8, which many writers ignore."""
        texts, warnings = decode_texts([raw for _, _, raw in self._events], options, "its annotations")
        pairs = zip(self._events, texts, strict=True)
        return [
            Event(onset, length, text[:LONGEST_EVENT].strip()) for (onset, length, _), text in pairs
        ], warnings

    def _add_record(self, record: bytes) -> float | None:
        if plain := _STAMP_ALONE.fullmatch(record):  # most records
            return float(plain[1])
        stamp = None
        for position, entry in enumerate(_LIST.finditer(record.rstrip(b"\0 "))):
            timing, *texts = entry[0].split(b"\x14", limits.MAX_EVENTS + 2)
            match = _TIMING.fullmatch(timing)
            if not match or not texts:
                self.unreadable += 1
            else:
                if position == 0 and not texts[0]:
                    stamp = _seconds(match[1])
                    # Some writers leave out the NUL between the time stamp and the first event.
                    if len(texts) > 3 and texts[1][:1] == b"+" and (joined := _TIMING.fullmatch(texts[1])):
                        match, texts = joined, texts[2:]
                self._events += [
                    (_seconds(match[1]), _seconds(match[2] or b"0"), unpadded(text[: 4 * LONGEST_EVENT]))
                    for text in texts
                    if text
                ]
            limits.check_events(len(self._events) + self.unreadable)
        return stamp


def _seconds(digits: bytes) -> float:
    return float(digits.replace(b",", b"."))


def find_segments(stamps: Sequence[float], duration: float, tolerance: float) -> tuple[Segment, ...] | None:
    """Join records of `duration` seconds where they follow on. None where they overlap or run backwards."""
    segments, first = [], 0
    for record in range(1, len(stamps)):
        gap = stamps[record] - stamps[first] - (record - first) * duration
        if gap < -max(tolerance, duration / 2):
            return None
        if abs(gap) > tolerance:
            segments.append(Segment(stamps[first] - stamps[0], (record - first) * duration))
            limits.check_segments(len(segments))
            first = record
    return (*segments, Segment(stamps[first] - stamps[0], (len(stamps) - first) * duration))


def place_records(
    stamps: Sequence[float | None], duration: float, rate: float, discontinuous: bool
) -> tuple[Segment, ...]:
    """A file that is marked continuous may have sloppy stamps, so there only a clear jump is a gap."""
    known = [stamp for stamp in stamps if stamp is not None]
    tolerance = max(0.5 / rate, 0.001) if discontinuous else max(duration / 2, 0.5)
    if len(known) == len(stamps) and (segments := find_segments(known, duration, tolerance)):
        return segments
    if discontinuous:
        raise RolandicError(
            "bad_annotations", "it has gaps, and its records' times are missing or overlap; export it again"
        )
    return (Segment(0.0, len(stamps) * duration),)
