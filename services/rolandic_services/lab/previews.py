"""A look into stored recordings, for a user who must say how to read them, or check that they were read rightly.

This runs in the API's process, so what it reads is bounded, and two requests read at a time.
"""

import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.channels.positions import has_position, positions
from rolandic.recordings.cues.joins import is_join
from rolandic.recordings.cues.vocabulary import meanings
from rolandic.recordings.formats.detection import HEAD_BYTES
from rolandic.recordings.formats.edf import is_edf
from rolandic.recordings.reader import companions, read_recording
from rolandic.recordings.recording import Event, Recording, Signal
from rolandic_services.lab.samples import Sample

WHOLE_FILE_BYTES = 256 << 20  # for any format but EDF and BDF, which are read a record at a time
MOST_VALUES = 1 << 25  # samples decoded for one stretch
STRETCH_SECONDS, STRETCH_CHANNELS, STRETCH_BAND = 20, 8, (1, 30)
_LEAD_SECONDS = 2
_READING = threading.BoundedSemaphore(2)


@dataclass
class Contents:
    """What some recordings hold between them."""

    files: int = 0  # that could be read
    events: Counter[str] = field(default_factory=Counter)
    cues: dict[str, str | None] = field(default_factory=dict)  # the events that are cues unasked, to class
    channels: dict[str, Signal] = field(default_factory=dict)  # by their keys in a channel map
    faults: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Stretch:
    start: float  # seconds from the first sample
    seconds: float
    channels: list[str]
    microvolts: NDArray[np.float64]  # (channels, samples), in STRETCH_BAND
    events: list[Event]
    earlier: float | None  # where the stretches beside it start
    later: float | None


@contextmanager
def opened(sample: Sample, options: ReadOptions) -> Iterator[Recording]:
    with _READING, sample.open() as path:
        with path.open("rb") as file:
            by_record = is_edf(file.read(HEAD_BYTES))
        if not by_record and sum(one.stat().st_size for one in (path, *companions(path))) > WHOLE_FILE_BYTES:
            raise RolandicError(
                "too_large", f"{sample.name} is too large to preview. It can still be scored."
            )
        yield read_recording(path, options, name=sample.name)


def look_into(samples: Sequence[Sample], options: ReadOptions, classes: Sequence[str]) -> Contents:
    """As the files are read without the maps, so that it shows what each entry of a map would change."""
    contents, unmapped = Contents(), options.model_copy(update={"event_map": {}, "channel_map": {}})
    for sample in samples:
        try:
            with opened(sample, unmapped) as recording:
                _add(contents, recording, classes)
        except RolandicError as error:
            contents.faults.append(error.message)
    return contents


def _add(contents: Contents, recording: Recording, classes: Sequence[str]) -> None:
    contents.files += 1
    contents.events += Counter(event.text for event in recording.events if not is_join(event.text))
    for (text, _), (_, label) in meanings(recording.events, recording.name, classes, {}).items():
        # PhysioNet's T1 is another class in another run.
        contents.cues[text] = label if contents.cues.get(text, label) == label else None
    labels = Counter(signal.label.strip().casefold() for signal in recording.signals)
    for number, signal in enumerate(recording.signals, 1):
        unique = signal.label.strip() and labels[signal.label.strip().casefold()] == 1
        contents.channels.setdefault(signal.label if unique else f"#{number}", signal)


def read_stretch(sample: Sample, options: ReadOptions, start: float | None) -> Stretch:
    """From `start`, or from just before the first event. It ends early at a gap."""
    with opened(sample, options) as recording:
        indices = _shown_signals(recording)
        samples, rate = recording.read(indices), recording.signals[indices[0]].rate
    if start is None:
        start = recording.events[0].onset - _LEAD_SECONDS if recording.events else 0
    segments = recording.segments
    place = next((i for i, one in enumerate(segments) if start < one.start + one.seconds), len(segments) - 1)
    segment = segments[place]
    seconds = min(STRETCH_SECONDS, segment.seconds)
    into = min(max(start - segment.start, 0), segment.seconds - seconds)
    first = round((sum(one.seconds for one in segments[:place]) + into) * rate)
    start, end = segment.start + into, segment.start + into + seconds
    if into > 0:
        earlier = max(start - STRETCH_SECONDS, segment.start)
    else:
        before = segments[place - 1]
        earlier = max(before.start, before.start + before.seconds - STRETCH_SECONDS)
    return Stretch(
        start=start,
        seconds=seconds,
        channels=[recording.signals[i].name or recording.signals[i].label for i in indices],
        microvolts=_for_display(samples[:, first : first + max(1, round(seconds * rate))], rate),
        events=[event for event in recording.events if start <= event.onset < end],
        earlier=earlier if into > 0 or place else None,
        later=end + 1e-3 if end + 1e-3 < segments[-1].start + segments[-1].seconds else None,
    )


def _shown_signals(recording: Recording) -> list[int]:
    """The EEG signals nearest to the hand areas, of one rate, in the file's order."""
    hands = positions(["C3", "C4"])

    def distance(index: int) -> float:
        name = (recording.signals[index].name or "").partition("-")[0]
        return float(np.linalg.norm(hands - positions([name]), axis=1).min()) if has_position(name) else 2

    eeg = sorted((i for i, signal in enumerate(recording.signals) if signal.kind == "eeg"), key=distance)
    if not eeg:
        raise RolandicError("missing_channels", f"{recording.name} has no EEG channel. Say which are EEG.")
    rate = recording.signals[eeg[0]].rate
    if not (most := min(STRETCH_CHANNELS, int(MOST_VALUES / max(1, rate * recording.seconds)))):
        raise RolandicError("too_large", f"{recording.name} is too long to preview. It can still be scored.")
    return sorted([index for index in eeg if recording.signals[index].rate == rate][:most])


def _for_display(samples: NDArray[np.float32], rate: float) -> NDArray[np.float64]:
    """Without the drift and the mains hum that would hide the EEG, and at three samples to its fastest cycle."""
    from scipy.signal import butter, sosfiltfilt

    finite = np.isfinite(samples)
    values = np.where(finite, samples, 0).astype(np.float64)
    means = values.sum(axis=1, keepdims=True) / np.maximum(finite.sum(axis=1, keepdims=True), 1)
    low, high = STRETCH_BAND
    sections = butter(3, (low, min(high, 0.45 * rate)), "bandpass", fs=rate, output="sos")
    padding = min(values.shape[1] - 1, round(rate))
    filtered: NDArray[np.float64] = sosfiltfilt(sections, (values - means) * finite, padlen=padding)
    return filtered[:, :: max(1, int(rate / (3 * high)))]
