"""Events from a recording's trigger channels."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.cues.joins import split_at
from rolandic.recordings.cues.pulses import (
    Integers,
    Runs,
    by_port,
    find_runs,
    idle_bits,
    resumptions,
    without_glitches,
)
from rolandic.recordings.cues.vocabulary import event_key, names_a_class
from rolandic.recordings.files import limits
from rolandic.recordings.files.names import listed
from rolandic.recordings.recording import Event, Recording, Segment, Signal, Stored

_ABOUT_MARKERS = re.compile(
    r"(marker|event|trig)(?:ger)?[\W_]*(?:index|type|id|count(?:er)?|n(?:umbe)?r|duration)"
)
_RESPONSES = re.compile(r"resp|button|key|result|select|predict|feedback")
_BIOSEMI_CODES, _BIOSEMI_RESTART, _BIOSEMI_TOP = 0xFFFF, 1 << 16, 1 << 23
_INVERTED = (15, 31, 63, 127)  # where a port of a few bits rests when they are active low
_SHORTEST_COUNT = 5


@dataclass(frozen=True)
class _Line:
    signal: Signal
    runs: Runs  # with `idle` taken out
    idle: int = 0

    @property
    def sent(self) -> set[int]:
        return set(self.runs.codes.tolist()) - {0}


def with_triggers(
    recording: Recording, stored: Callable[[int], Stored], event_map: Mapping[str, str]
) -> Recording:
    """Add an event for each code that was sent, and split where BioSemi's status marks a pause."""
    signals, warnings, pauses = list(recording.signals), list(recording.warnings), []
    lines = []
    for index in _candidates(recording.signals, event_map):
        signal, runs = signals[index], find_runs(stored(index))
        if signal.kind != "trigger" and (runs is None or len(np.unique(runs.codes)) != 2):
            continue
        signal = signals[index] = replace(signal, kind="trigger")
        if runs is None:
            warnings.append(f"The trigger channel {listed([signal.label])} changes too often to hold cues.")
            continue
        if recording.format.startswith("BDF") or _is_status(signal, runs):
            pauses += _times(_restarts(runs), signal.rate, recording.segments).tolist()
            runs = runs.recoded(runs.codes & _BIOSEMI_CODES)
        lines += _cleaned(signal, runs, warnings)
    if not lines and len(warnings) == len(recording.warnings):
        return recording
    events = _events([line for line in lines if line.sent], recording.segments)
    limits.check_events(len(recording.events) + len(events))
    recording = replace(
        recording, signals=tuple(signals), events=(*recording.events, *events), warnings=tuple(warnings)
    )
    return split_at(recording, [(at, at) for at in pauses]) if recording.epoch_zero is None else recording


def _candidates(signals: Sequence[Signal], event_map: Mapping[str, str]) -> list[int]:
    """Trigger channels, and those that are named after a class, which may be a line for that class alone."""
    mapped = {event_key(text) for text in event_map if not text.strip().isdigit()}
    indices = [
        index
        for index, signal in enumerate(signals)
        if signal.rate > 0
        and (
            signal.kind == "trigger"
            or (not signal.name and (names_a_class(signal.label) or event_key(signal.label) in mapped))
        )
    ]
    limits.check_event_signals(len(indices))
    # Emotiv puts each marker's number and kind in channels of their own, beside the one with its value.
    labels = {index: signals[index].label.lower() for index in indices}
    about = {index: match[1] for index, label in labels.items() if (match := _ABOUT_MARKERS.fullmatch(label))}
    values = [label for index, label in labels.items() if index not in about]
    return [i for i in indices if i not in about or not any(label.startswith(about[i]) for label in values)]


def _is_status(signal: Signal, runs: Runs) -> bool:
    """BioSemi's channel keeps the amplifier's bits when it is converted to another format."""
    return signal.label.lower() == "status" and int(np.abs(runs.codes).max()) > _BIOSEMI_CODES


def _restarts(runs: Runs) -> Integers:
    """The samples at which bit 16 rises. Where the top bit turns with it, the code is merely negative."""
    rising = runs.codes[1:] & ~runs.codes[:-1] & _BIOSEMI_RESTART != 0
    return np.asarray(runs.edges[1:-1][rising & ((runs.codes[1:] ^ runs.codes[:-1]) & _BIOSEMI_TOP == 0)])


def _cleaned(signal: Signal, runs: Runs, warnings: list[str]) -> list[_Line]:
    if idle := idle_bits(runs):
        runs = runs.recoded(runs.codes ^ idle)
    # A program may put markers on consecutive samples, and means each of them.
    runs, glitches = without_glitches(runs, signal.rate, 3 if "marker" in signal.label.lower() else 2)
    if glitches:
        count = "a glitch" if glitches == 1 else f"{glitches:,} glitches"
        warnings.append(
            f"The trigger channel {listed([signal.label])} has {count}, too brief to count as codes."
        )
    return [_Line(signal, port, idle) for port in by_port(runs)]


def _events(lines: list[_Line], segments: Sequence[Segment]) -> list[Event]:
    lines = [line for line in lines if not _counts_up(line)] or lines
    switches = [line for line in lines if len(line.sent) == 1]
    shared = Counter(code for line in switches for code in line.sent)
    events = []
    for line in lines:
        # Where several lines each send the same one code, it is the line that says which event it is.
        by_label = len(line.sent) == 1 and shared[min(line.sent)] > 1
        events += _line_events(line, segments, by_label=by_label, among_others=len(lines) > 1)
        limits.check_events(len(events))
    if len(switches) == len(lines) and (port := _as_one_port(lines)):
        events += _line_events(port, segments, by_label=False, among_others=False)
    return events


def _counts_up(line: _Line) -> bool:
    """A line that numbers the trials passes through every class's code."""
    sent = line.runs.codes[line.runs.codes != 0]
    return len(sent) >= _SHORTEST_COUNT and bool((np.diff(sent) == 1).all())


def _as_one_port(lines: Sequence[_Line]) -> _Line | None:
    """Numbered lines that fire together are the bits of one code: STI 001 with STI 002 is 3."""
    names = [re.fullmatch(r"(\D+)(\d{1,3})", line.signal.label) for line in lines]
    numbers = [int(name[2]) for name in names if name]
    alike = {(name and name[1], line.signal.rate) for name, line in zip(names, lines, strict=True)}
    if len(numbers) < 2 or len(alike) > 1 or max(numbers) > 32:
        return None
    edges = np.unique(np.concatenate([line.runs.edges for line in lines]))
    bits = np.array([line.runs.at(edges[:-1]) != 0 for line in lines])
    if bits.sum(axis=0).max() < 2:
        return None
    codes = 2 ** (np.array(numbers) - min(*numbers, 1)) @ bits
    signal = replace(lines[0].signal, label=f"{lines[0].signal.label} to {lines[-1].signal.label}")
    return _Line(signal, without_glitches(Runs(edges, codes).recoded(codes), signal.rate)[0])


def _line_events(
    line: _Line, segments: Sequence[Segment], *, by_label: bool, among_others: bool
) -> list[Event]:
    signal, runs = line.signal, line.runs
    marked = (runs.codes != 0) & ~resumptions(runs, signal.rate)
    marked[0] &= bool((runs.codes == 0).any())  # a line that never rests at zero starts at its resting level
    onsets = _times(runs.edges[:-1][marked], signal.rate, segments).tolist()
    names = _names(line, by_label=by_label, among_others=among_others)
    return [
        Event(onset, length / signal.rate, names[code][0], signal.label, names[code][1:])
        for onset, length, code in zip(
            onsets, runs.lengths[marked].tolist(), runs.codes[marked].tolist(), strict=True
        )
    ]


def _names(line: _Line, *, by_label: bool, among_others: bool) -> dict[int, tuple[str, ...]]:
    """For each code, its event's text and then its aliases."""
    label, sent = line.signal.label, line.sent
    names: dict[int, tuple[str, ...]] = {}
    counted = _counted_from_rest(sent, line.runs.commonest)
    for code in sent:
        exact = f"{label}/{code}"
        if by_label:
            names[code] = (label, exact)
        elif among_others and _RESPONSES.search(label.lower()):  # what the person did is not what was asked
            names[code] = (exact,)
        else:
            # A code answers both as it stands on the line, and as counted from the line's resting level.
            others = {code ^ line.idle, counted.get(code, 0)} - {code, 0}
            names[code] = (str(code), exact, *([label] if len(sent) == 1 else []), *map(str, sorted(others)))
    return names


def _counted_from_rest(sent: set[int], rest: int) -> dict[int, int]:
    """For a line that may rest on an offset, or be inverted, though that is not plain enough to take it out."""
    if rest in _INVERTED and all(0 < code <= rest for code in sent):
        return {code: rest - code for code in sent}
    on_top = all(code & rest == rest for code in sent) or (rest >= 16 and min(sent) == rest)
    return {code: code - rest for code in sent} if on_top else {}


def _times(samples: Integers, rate: float, segments: Sequence[Segment]) -> NDArray[np.float64]:
    """Samples of the segments end to end, to seconds with the gaps included."""
    firsts = np.cumsum([0] + [round(segment.seconds * rate) for segment in segments[:-1]])
    inside = np.searchsorted(firsts, samples, side="right") - 1
    starts = np.array([segment.start for segment in segments])
    times: NDArray[np.float64] = starts[inside] + (samples - firsts[inside]) / rate
    return times
