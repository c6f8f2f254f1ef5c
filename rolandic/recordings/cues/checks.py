"""Warnings about cues that cannot be right, and the choice between markers that are sent twice."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.cues.classes import ECHO_SECONDS, Cue, find_cues
from rolandic.recordings.cues.suggestions import map_warnings, suggested_map
from rolandic.recordings.cues.vocabulary import UNLABELLED, meanings
from rolandic.recordings.files.names import listed
from rolandic.recordings.recording import Recording
from rolandic.remedies import option

_JITTER_SECONDS = 0.1
_SHORTEST_TRIAL = 1.0  # seconds, where no model says how long it reads
_LONGEST_REPEAT = 4.5  # seconds between a marker and its repeat; trials are further apart
_MOST_REPEATS = 2  # more cues of one class in a row are a block of trials


def cue_warnings(
    recording: Recording,
    cues: Sequence[Cue],
    classes: Sequence[str],
    event_map: Mapping[str, str],
    span: tuple[float, float] | None = None,
) -> list[str]:
    """About the cues that `find_cues` gave. `span` is what the model reads, in seconds from each cue."""
    repeats = _repeats(cues) if recording.epoch_zero is None else []
    return [
        *map_warnings(recording, classes, event_map, {cue.label for cue in cues}),
        *_unmapped_epochs(recording, cues, classes),
        *(_short_epochs(recording, cues, span) if span else ()),
        *_outside(recording, cues),
        *_sent_twice(cues, repeats),
        *_overlapping(cues, set(repeats), span[1] if span else _SHORTEST_TRIAL),
        *_disputed(cues),
        *_on_several_lines(recording, cues),
    ]


def without_repeats(recording: Recording, options: ReadOptions) -> Recording:
    """Keep the first or the last of each marker that is sent again within its trial, as the user has asked."""
    if options.repeats == "all" or recording.epoch_zero is not None:
        return recording
    try:
        cues = find_cues(recording, (), options.event_map)
    except RolandicError:
        return recording
    dropped = [cues[index - (options.repeats == "last")].onset for index in _repeats(cues)]
    meant = meanings(recording.events, recording.name, (), options.event_map)

    def is_dropped(onset: float) -> bool:
        index = bisect_left(dropped, onset - ECHO_SECONDS)
        return index < len(dropped) and dropped[index] <= onset + _JITTER_SECONDS

    kept = (e for e in recording.events if not ((e.text, e.aliases) in meant and is_dropped(e.onset)))
    return replace(recording, events=tuple(kept))


def _repeats(cues: Sequence[Cue]) -> list[int]:
    """The cues that follow one of their own class much sooner than one trial follows another."""
    steps = [(b.onset - a.onset, a.label == b.label, a.until == b.until) for a, b in pairwise(cues)]
    if not steps:
        return []
    between = sorted(gap for gap, same, unbroken in steps if not same and unbroken)
    usual = between[len(between) // 10] if between else sorted(steps)[len(steps) * 3 // 4][0]
    soon = [same and gap < min(_LONGEST_REPEAT, 0.75 * usual) for gap, same, _ in steps]
    # After a cut the next trial may come at any time, so a repeat across one counts only where it is the rule.
    habitual = 4 * sum(soon) > len(steps)
    soon = [early and (habitual or unbroken) for early, (_, _, unbroken) in zip(soon, steps, strict=True)]
    runs = (list(run) for early, run in groupby(range(1, len(cues)), lambda index: soon[index - 1]) if early)
    return [index for run in runs if len(run) <= _MOST_REPEATS for index in run]


def _sent_twice(cues: Sequence[Cue], repeats: Sequence[int]) -> list[str]:
    warnings = []
    if echoes := sum(cue.echoed for cue in cues):
        warnings.append(
            f"The marker of {echoes} of the {len(cues)} cues was sent twice within {ECHO_SECONDS:g} s; "
            "the first was used."
        )
    if repeats:
        gap = sorted(cues[index].onset - cues[index - 1].onset for index in repeats)[len(repeats) // 2]
        warnings.append(
            f"{len(repeats)} of the {len(cues)} cues repeat the one before after only {gap:.1f} s. If a marker "
            f"is sent twice in a trial, that trial counts twice: keep one with {option('repeats', 'first')} "
            f"or {option('repeats', 'last')}."
        )
    return warnings


def _overlapping(cues: Sequence[Cue], repeats: set[int], trial_seconds: float) -> list[str]:
    early = [
        cue
        for index, (cue, following) in enumerate(pairwise(cues), 1)
        if following.onset - cue.onset < trial_seconds - _JITTER_SECONDS
        and following.onset < cue.until - 1e-5
    ]
    if not early:
        return []
    remedy = "" if len(repeats) >= len(early) else " Check that each event in the map starts a trial."
    return [
        (
            f"{len(early)} of the {len(cues)} trials overlap the next, first at {early[0].onset:.1f} s: its cue "
            f"comes less than {trial_seconds:g} s after theirs.{remedy}"
        )
    ]


def _outside(recording: Recording, cues: Sequence[Cue]) -> list[str]:
    end = recording.segments[-1].start + recording.segments[-1].seconds
    warnings = []
    if late := sum(cue.onset >= end for cue in cues):
        warnings.append(
            f"{late} of the {len(cues)} cues lie past the end of the recording, which lasts {end:,.1f} s; the "
            f"last is at {cues[-1].onset:,.1f} s. Check that the file is whole, that the events are its own, "
            "and that their times are in seconds."
        )
    if early := sum(cue.onset < 0 for cue in cues):
        warnings.append(f"{early} of the {len(cues)} cues lie before the start of the recording.")
    return warnings


def _disputed(cues: Sequence[Cue]) -> list[str]:
    if not (disputed := [cue for cue in cues if cue.disputed]):
        return []
    return [
        (
            f"At {len(disputed)} of the {len(cues)} cues, first at {disputed[0].onset:.1f} s, events of different "
            "classes come together. Those trials have no class, and count toward no accuracy."
        )
    ]


def _on_several_lines(recording: Recording, cues: Sequence[Cue]) -> list[str]:
    """Two lines that send the same code seldom mean the same by it."""
    lines: dict[str | None, dict[str, float]] = {}
    for cue in cues:
        if cue.channel and cue.label:
            lines.setdefault(cue.label, {}).setdefault(cue.channel, cue.onset)
    label, shared = next(((label, own) for label, own in lines.items() if len(own) > 1), (None, {}))
    if not shared:
        return []
    channel, onset = next(iter(shared.items()))
    text = next(event.text for event in recording.events if (event.channel, event.onset) == (channel, onset))
    return [
        (
            f"The cues of {listed([str(label)])} come from several trigger channels ({listed(shared)}). To take "
            f"those of one, name it, as with {option('event_map', {f'{channel}/{text}': label})}."
        )
    ]


def _short_epochs(recording: Recording, cues: Sequence[Cue], span: tuple[float, float]) -> list[str]:
    if (zero := recording.epoch_zero) is None:
        return []
    starts = [segment.start for segment in recording.segments]
    own = min(starts, key=lambda start: abs(start + zero - cues[0].onset)) - cues[0].onset
    first, last = round(own, 2) + 0.0, round(own + recording.segments[0].seconds, 2)
    if first <= span[0] + 0.01 and last >= span[1] - 0.01:
        return []
    return [
        (
            f"The epochs run from {first:g} to {last:g} s after the cue, and the model reads from {span[0]:g} to "
            f"{span[1]:g} s. Cut them longer, check their cue time, or train a model for shorter trials with the "
            "setting `imagery_seconds`."
        )
    ]


def _unmapped_epochs(recording: Recording, cues: Sequence[Cue], classes: Sequence[str]) -> list[str]:
    if recording.epoch_zero is None or any(cue.label for cue in cues):
        return []
    if not (counts := Counter(event.text for event in recording.events if event.text != UNLABELLED)):
        return []
    return [
        (
            "The epochs' events name no class, so the trials count toward no accuracy. Say what they mean in an "
            f"event map, such as {suggested_map(counts, classes)}."
        )
    ]
