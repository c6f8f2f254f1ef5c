"""What the reader sees in a recording, as plain data."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rolandic.recordings.channels.quality import amplitude_warnings, survey
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.files.names import listed
from rolandic.recordings.recording import Event, Recording

_VALUES_AT_ONCE = 2**25


def summarise(recording: Recording) -> dict[str, Any]:
    """`std_uv` is None for a signal that has no samples, or is neither EEG nor a voltage."""
    deviations: dict[int, float] = {}
    clipped = []
    for index, row in _rows(recording):
        valid = row[np.isfinite(row)]
        deviations[index] = float(valid.std(dtype=np.float64)) if len(valid) else 0.0
        if recording.signals[index].kind == "eeg" and survey(row[None]).clipped[0]:
            clipped.append(recording.signals[index].label)
    return {
        "format": recording.format,
        "subject": recording.subject,
        "seconds": recording.seconds,
        "segments": [asdict(segment) for segment in recording.segments],
        "signals": [asdict(s) | {"std_uv": deviations.get(i)} for i, s in enumerate(recording.signals)],
        "events": [_event(event) for event in recording.events if event.channel is None],
        "triggers": [_event(e) | {"channel": e.channel} for e in recording.events if e.channel is not None],
        "epoch_zero": recording.epoch_zero,
        "warnings": [*recording.warnings, *_warnings(recording, deviations, clipped)],
    }


def _event(event: Event) -> dict[str, Any]:
    return {"onset": event.onset, "duration": event.duration, "text": event.text}


def _rows(recording: Recording) -> Iterator[tuple[int, NDArray[np.float32]]]:
    """A few signals at a time, so that a long recording is never all in memory."""
    by_rate: dict[float, list[int]] = {}
    for index, signal in enumerate(recording.signals):
        if signal.rate > 0 and (signal.kind == "eeg" or microvolts_in(signal.unit)):
            by_rate.setdefault(signal.rate, []).append(index)
    for rate, indices in by_rate.items():
        step = max(1, int(_VALUES_AT_ONCE / (rate * recording.seconds)))
        for start in range(0, len(indices), step):
            group = indices[start : start + step]
            yield from zip(group, recording.read(group), strict=True)


def _warnings(recording: Recording, deviations: dict[int, float], clipped: list[str]) -> list[str]:
    eeg = [(signal, deviations[i]) for i, signal in enumerate(recording.signals) if signal.kind == "eeg"]
    names = [signal.name for signal, _ in eeg]
    faults = {
        "The unit is missing or unknown for {}; the values are shown as µV.": [
            signal.label for signal, _ in eeg if microvolts_in(signal.unit) is None
        ],
        "More than one signal is named {}; the first is used.": [
            name for name in dict.fromkeys(names) if name and names.count(name) > 1
        ],
        "The signal is flat in {}.": [signal.label for signal, deviation in eeg if deviation == 0],
        "The signal is clipped in {}.": clipped,
    }
    return [
        *(text.format(listed(labels)) for text, labels in faults.items() if labels),
        *amplitude_warnings(
            [signal.label for signal, _ in eeg], np.array([deviation for _, deviation in eeg])
        ),
    ]
