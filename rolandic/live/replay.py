"""A recording, played as the LSL streams of an amplifier and of a stimulus program."""

import time
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress

from rolandic.errors import RolandicError
from rolandic.live.causal import read_held
from rolandic.live.lsl import Channel, Outlet, now
from rolandic.options import ReadOptions
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.recording import Recording, Signal

CHUNK_SECONDS = 0.04
_MARKER_READER_SECONDS = 1.0
_DRAINING_SECONDS = 2.0  # a stream that closes takes with it what its readers have not yet read


class Replay:
    """Samples keep the stamps of real time at any speed, so the answers do not depend on it."""

    def __init__(self, recording: Recording, markers: Sequence[tuple[float, str]], name: str) -> None:
        eeg = {index: signal for index, signal in enumerate(recording.signals) if signal.kind == "eeg"}
        if not eeg:
            raise RolandicError("missing_channels", f"{recording.name} has no EEG. See `rolandic inspect`.")
        self.rate, self.channels = max(signal.rate for signal in eeg.values()), len(eeg)
        self._segments = list(
            zip(recording.segments, read_held(recording, list(eeg), self.rate), strict=True)
        )
        self.seconds = recording.segments[-1].start + recording.segments[-1].seconds
        self._events = markers
        self._markers = None
        if self._events:
            self._markers = Outlet(f"{name} markers", "Markers", [Channel("marker")], 0, text=True)
        self._eeg = Outlet(name, "EEG", list(map(_channel, eeg.values())), self.rate, text=False)

    def wait_for_reader(self) -> None:
        while not self._eeg.wait_for_reader(0.2):  # in short waits, so that Ctrl-C is heard
            pass
        if self._markers:
            self._markers.wait_for_reader(_MARKER_READER_SECONDS)

    def play(self, speed: float) -> Iterator[float]:
        """Gives the seconds that have been played."""
        origin, sent = now(), 0
        length = max(round(CHUNK_SECONDS * self.rate * max(speed, 1)), 1)
        for segment, samples in self._segments:
            for first in range(0, samples.shape[1], length):
                chunk = samples[:, first : first + length]
                times = [segment.start + (first + n) / self.rate for n in range(chunk.shape[1])]
                time.sleep(max(origin + times[-1] / speed - now(), 0))
                due = self._events[sent : bisect_right(self._events, times[-1], key=lambda event: event[0])]
                if self._markers and due:
                    self._markers.push([[text] for _, text in due], [origin + onset for onset, _ in due])
                    sent += len(due)
                self._eeg.push(chunk.T, [origin + seconds for seconds in times])
                yield times[-1]
        time.sleep(_DRAINING_SECONDS)


def markers_of(recording: Recording, options: ReadOptions) -> list[tuple[float, str]]:
    """Each event by onset, and each cue's class too: a stream has no file name to say what T1 means."""
    markers = [(event.onset, event.text) for event in recording.events]
    with suppress(RolandicError):
        markers += [
            (cue.onset, cue.label) for cue in find_cues(recording, (), options.event_map) if cue.label
        ]
    return sorted(dict.fromkeys(markers), key=lambda marker: marker[0])


def _channel(signal: Signal) -> Channel:
    return Channel(signal.name or signal.label, "microvolts" if microvolts_in(signal.unit) else "", "EEG")
