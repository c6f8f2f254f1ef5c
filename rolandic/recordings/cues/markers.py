"""Glitches among coded markers. A recorder that logs a port's every change also logs its half-way states."""

import re
from dataclasses import replace
from itertools import pairwise

from rolandic.recordings.recording import Recording

_CODE = re.compile(r"(?:Stimulus/)?(?:S *|condition )?(\d{1,5})")
_LONGEST_RISE = 0.002  # seconds, or one sample where that is longer


def without_marker_glitches(recording: Recording) -> Recording:
    """Drop a code that gives way at once to one with more bits, where that one also comes by itself."""
    matches = (_CODE.fullmatch(text) for text in {event.text for event in recording.events})
    codes = {match[0]: int(match[1]) for match in matches if match}
    if len(codes) < 2 or recording.format == "XDF":  # a stream's markers come from a program, not from wires
        return recording
    coded = sorted((e for e in recording.events if e.text in codes and not e.channel), key=lambda e: e.onset)
    rise = max(_LONGEST_RISE, 1.01 / max(signal.rate for signal in recording.signals))
    steps = {
        settled: early
        for early, settled in pairwise(coded)
        if 0 < settled.onset - early.onset <= rise
        and codes[early.text] & codes[settled.text] == codes[early.text] != codes[settled.text]
    }
    alone = {event.text for event in coded if event not in steps}
    glitches = {early for settled, early in steps.items() if settled.text in alone}
    if not glitches:
        return recording
    warning = f"Markers that last one sample on the way to another code were left out: {len(glitches)}."
    events = tuple(event for event in recording.events if event not in glitches)
    return replace(recording, events=events, warnings=(*recording.warnings, warning))
