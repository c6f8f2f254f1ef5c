"""Which events start a trial, and of what class."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from rolandic.errors import RolandicError
from rolandic.recordings.files.names import listed, physionet_run
from rolandic.recordings.recording import Event, Recording

GDF_CLASSES = {"769": "left_hand", "770": "right_hand", "771": "feet", "772": "tongue"}
GDF_UNKNOWN_CLASS = "783"
_GDF_TRIAL_START = "768"
_GDF_REJECTED = "1023"
_SPELLINGS = {
    "left_hand": "left lefthand handleft leftfist ovtkgdfleft",
    "right_hand": "right righthand handright rightfist ovtkgdfright",
    "hands": "hands bothhands fists bothfists",
    "feet": "feet foot bothfeet ovtkgdffoot",
    "tongue": "tongue ovtkgdftongue",
    "rest": "rest",
}
_STANDARD = {word: label for label, words in _SPELLINGS.items() for word in words.split()}
_IGNORE = ("", "ignore")
_SAME_MOMENT = 0.02  # seconds; the same cue in two sources may be rounded to different samples
_LONGEST_LEAD = 10.0  # seconds from a trial's rejection mark to its cue


@dataclass(frozen=True)
class Cue:
    onset: float  # seconds from the first sample, gaps included
    duration: float  # seconds
    label: str | None  # None where the class is not known
    rejected: bool = False  # by whoever made the recording


class _Meaning(NamedTuple):
    rank: int  # among events at one moment, the highest names the class
    label: str | None


def find_cues(recording: Recording, classes: Sequence[str], event_map: Mapping[str, str]) -> list[Cue]:
    """The cues by onset, those of classes outside `classes` too. Rest is a cue only if it is asked for."""
    vocabulary = _vocabulary(recording.name, classes, event_map)
    counts = Counter(event.text for event in recording.events)
    meanings = {text: _meaning(text, *vocabulary) for text in counts}
    marked = [
        (event, meaning)
        for event in sorted(recording.events, key=lambda event: event.onset)
        if (meaning := meanings[event.text]) and (meaning.label != "rest" or "rest" in classes)
    ]
    if not marked:
        raise _no_cues(recording, counts)
    return _with_rejections([_merge(group) for group in _moments(marked)], recording.events)


def _no_cues(recording: Recording, counts: Counter[str]) -> RolandicError:
    found = listed(f"{text[:40]} ({count})" for text, count in counts.most_common())
    found = f"events found: {found}" if found else "it has no events"
    remedy = "name the cues in the event map, or score it with --mode sliding."
    # A failed file's result has no warnings, and they may say where the cues went.
    message = " ".join((f"{recording.name} has no usable cue ({found}); {remedy}", *recording.warnings))
    return RolandicError("no_cues", message)


def _key(text: str) -> str:
    """Case, spacing and punctuation aside. Numbers keep their sign and point, and 1.0 is 1."""
    text = text.strip().casefold()
    if number := re.fullmatch(r"\+?(-?)0*(\d+)(?:[.,]0*|([.,]\d+))?", text[:100]):
        return "".join(number.groups(""))
    return re.sub(r"[\s_.:/-]+", "", text) or text


def _vocabulary(
    name: str, classes: Sequence[str], event_map: Mapping[str, str]
) -> tuple[dict[str, str], dict[str, str | None]]:
    """The user's words, and those known without being told."""
    spelled = _STANDARD | {_key(label): label for label in classes}
    run = physionet_run(name) or 0
    pair = (
        (None, None) if run < 3 else ("left_hand", "right_hand") if run % 4 in (0, 3) else ("hands", "feet")
    )
    known = {"t0": "rest", "t1": pair[0], "t2": pair[1], GDF_UNKNOWN_CLASS: None, **GDF_CLASSES, **spelled}
    mapped = {text: spelled.get(_key(label), label.strip()) for text, label in event_map.items()}
    return {_key(text): label for text, label in mapped.items()} | mapped, known


def _meaning(text: str, mapped: Mapping[str, str], known: Mapping[str, str | None]) -> _Meaning | None:
    # BrainVision puts a type in front, and a letter before a code: "Stimulus/S  1" answers to "S1" and "1".
    bare = _key(re.sub(r"^(stimulus|comment)/", "", text, flags=re.IGNORECASE))
    keys = [text, _key(text), bare, re.sub(r"^s0*(?=\d+$)", "", bare)]
    for key in keys:
        if key in mapped:
            return None if mapped[key].lower() in _IGNORE else _Meaning(3, mapped[key])
    for key in keys:
        if key in known:
            return _Meaning({"rest": 0, None: 1}.get(known[key], 2), known[key])
    return None


def _moments(marked: list[tuple[Event, _Meaning]]) -> Iterator[list[tuple[Event, _Meaning]]]:
    group = marked[:1]
    for event, meaning in marked[1:]:
        if event.onset - group[0][0].onset > _SAME_MOMENT:
            yield group
            group = []
        group.append((event, meaning))
    yield group


def _merge(group: list[tuple[Event, _Meaning]]) -> Cue:
    """One trial from the events at one moment. Where equals disagree, its class is unknown."""
    best = max(meaning.rank for _, meaning in group)
    labels = {meaning.label for _, meaning in group if meaning.rank == best}
    longest = max((event for event, meaning in group if meaning.rank == best), key=lambda e: e.duration)
    return Cue(longest.onset, longest.duration, labels.pop() if len(labels) == 1 else None)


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
