"""Which events start a trial, and of what class."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from rolandic.errors import RolandicError
from rolandic.recordings.cues.joins import is_join
from rolandic.recordings.cues.suggestions import map_warnings, suggested_map
from rolandic.recordings.cues.vocabulary import GDF_CLASSES, Meaning, meanings
from rolandic.recordings.files.names import listed
from rolandic.recordings.recording import Event, Recording
from rolandic.remedies import option

__all__ = ["GDF_CLASSES", "Cue", "find_cues"]

ECHO_SECONDS = 0.5  # no trial is this short, so a cue of the same class within it is the same cue
_GDF_TRIAL_START = "768"
_GDF_REJECTED = "1023"
_SAME_MOMENT = 0.02  # seconds; the same cue in two sources may be rounded to different samples
_LONGEST_LEAD = 10.0  # seconds from a trial's rejection mark to its cue

_Marked = tuple[Event, Meaning]


@dataclass(frozen=True)
class Cue:
    onset: float  # seconds from the first sample, gaps included
    duration: float  # seconds
    label: str | None  # None where the class is not known
    rejected: bool = False  # by whoever made the recording
    # Where its segment ends. A trial that lay wholly beyond would be another trial's signal.
    until: float = field(default=math.inf, compare=False)
    disputed: bool = field(default=False, compare=False)  # its events name different classes
    echoed: bool = field(default=False, compare=False)  # its marker came again at once
    channel: str | None = field(default=None, compare=False)  # the trigger channel that gave it


def find_cues(recording: Recording, classes: Sequence[str], event_map: Mapping[str, str]) -> list[Cue]:
    """The cues by onset, those of classes outside `classes` too. Rest is a cue only if it is asked for."""
    meant = meanings(recording.events, recording.name, classes, event_map)
    marked = [
        (event, meaning)
        for event in sorted(recording.events, key=lambda event: event.onset)
        if (meaning := meant.get((event.text, event.aliases)))
    ]
    if recording.epoch_zero is not None:
        marked = _one_moment_in_each_epoch(recording, marked, recording.epoch_zero)
    marked = [(event, meaning) for event, meaning in marked if meaning.label != "rest" or "rest" in classes]
    if not marked:
        raise _no_cues(recording, classes, event_map)
    cues = _without_echoes([_merge(group) for group in _moments(marked)])
    if ends := _ends(recording):
        ends.append(math.inf)
        cues = [replace(cue, until=ends[bisect_right(ends, cue.onset + 1e-5)]) for cue in cues]
    return _with_rejections(cues, recording.events)


def _ends(recording: Recording) -> list[float]:
    """Where the signal breaks off. An epoch that was cut across a join is still one segment."""
    ends = [segment.start + segment.seconds for segment in recording.segments[:-1]]
    if recording.epoch_zero is None:
        return ends
    return sorted(ends + [event.onset for event in recording.events if is_join(event.text)])


def _no_cues(recording: Recording, classes: Sequence[str], event_map: Mapping[str, str]) -> RolandicError:
    counts = Counter(event.text for event in recording.events)
    found = listed(f"{text[:40]} ({count})" for text, count in counts.most_common())
    sliding = f"score it in windows with {option('mode', 'sliding')}."
    if found:
        remedy = f"say what they mean in an event map, such as {suggested_map(counts, classes)}, or {sliding}"
        message = f"{recording.name} has no usable cue (events found: {found}); {remedy}"
    else:
        message = f"{recording.name} has no usable cue (it has no events); add an events table, or {sliding}"
    # A failed file's result has no warnings, and they may say where the cues went.
    hints = map_warnings(recording, classes, event_map, [])
    return RolandicError("no_cues", " ".join((message, *hints, *recording.warnings)))


def _one_moment_in_each_epoch(recording: Recording, marked: list[_Marked], zero: float) -> list[_Marked]:
    """An epoch also holds the events near its own, which may be the cues of the trials before and after it.

    Where no event has a meaning, every epoch is a trial all the same, of unknown class.
    """
    zeros = [segment.start + zero for segment in recording.segments]
    if not marked:
        return [(Event(round(at, 6), 0.0, ""), Meaning(1, None)) for at in zeros]
    starts = [min(segment.start, at) - 1e-5 for segment, at in zip(recording.segments, zeros, strict=True)]
    epochs = [max(bisect_right(starts, event.onset) - 1, 0) for event, _ in marked]
    delays = [event.onset - zeros[epoch] for (event, _), epoch in zip(marked, epochs, strict=True)]
    wanted = dict.fromkeys(epochs, 0.0)
    if min(map(abs, delays)) > _SAME_MOMENT:  # they were cut around something else, such as a fixation cross
        wanted = dict(sorted(zip(epochs, delays, strict=True), key=lambda at: (at[1] >= 0, -abs(at[1]))))
    return [
        pair
        for pair, epoch, delay in zip(marked, epochs, delays, strict=True)
        if abs(delay - wanted[epoch]) <= _SAME_MOMENT
    ]


def _moments(marked: list[_Marked]) -> Iterator[list[_Marked]]:
    group = marked[:1]
    for event, meaning in marked[1:]:
        if event.onset - group[0][0].onset > _SAME_MOMENT:
            yield group
            group = []
        group.append((event, meaning))
    yield group


def _merge(group: list[_Marked]) -> Cue:
    """One trial from the events at one moment. Where equals disagree, its class is unknown."""
    best = max(meaning.rank for _, meaning in group)
    labels = {meaning.label for _, meaning in group if meaning.rank == best}
    longest = max((event for event, meaning in group if meaning.rank == best), key=lambda e: e.duration)
    label = next(iter(labels)) if len(labels) == 1 else None
    return Cue(longest.onset, longest.duration, label, disputed=len(labels) > 1, channel=longest.channel)


def _without_echoes(cues: list[Cue]) -> list[Cue]:
    kept = cues[:1]
    for cue in cues[1:]:
        if cue.label == kept[-1].label and cue.onset - kept[-1].onset < ECHO_SECONDS:
            kept[-1] = replace(kept[-1], echoed=True)
        else:
            kept.append(cue)
    return kept


def _with_rejections(cues: list[Cue], events: Sequence[Event]) -> list[Cue]:
    """GDF marks a rejected trial at its start, seconds ahead of its cue."""
    starts = sorted(event.onset for event in events if event.text == _GDF_TRIAL_START)
    onsets = [cue.onset for cue in cues]
    for mark in (event.onset for event in events if event.text == _GDF_REJECTED and not event.channel):
        trial = bisect_right(starts, mark + _SAME_MOMENT)
        begin = starts[trial - 1] if trial else mark
        end = min(starts[trial] if trial < len(starts) else float("inf"), mark + _LONGEST_LEAD)
        index = bisect_left(onsets, begin - _SAME_MOMENT)
        if index < len(cues) and onsets[index] < end - _SAME_MOMENT:
            cues[index] = replace(cues[index], rejected=True)
    return cues
