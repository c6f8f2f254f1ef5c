"""A Recording from one of MNE's readers. MNE is imported only by the formats that need it."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.channels.signals import identify
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.cues.triggers import with_triggers
from rolandic.recordings.files import limits
from rolandic.recordings.files.source import Source
from rolandic.recordings.formats.records import bad_header
from rolandic.recordings.recording import Event, Recording, Segment, Signal

_KINDS = {"eeg": "eeg", "eog": "eog", "ecg": "ecg", "emg": "emg", "stim": "trigger"}
_BOUNDARIES = ("boundary", "bad boundary", "edge boundary", "new segment/")
_BLOCK_VALUES = 2**22


@contextmanager
def through_mne(format_name: str) -> Iterator[None]:
    """MNE's warnings and errors are dropped: they may quote a server's path, or a name from a header."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    except (RolandicError, MemoryError, ImportError):
        raise
    except Exception:  # noqa: BLE001 - a damaged file can make it raise anything
        message = f"it is damaged, or is not continuous {format_name} data; export it again, or as EDF+"
        raise RolandicError("corrupt_file", message) from None


@dataclass(frozen=True)
class RawFile:
    format: str
    source: Source | None  # keeps the staged files for as long as they may be read
    raw: Any
    length: int  # samples that the file really holds

    def signals(self) -> list[Signal]:
        """As MNE presents them: every voltage in volts."""
        rate = float(self.raw.info["sfreq"])
        return [
            Signal(label, None, _KINDS.get(kind, "other"), rate, "V" if in_volts and kind != "stim" else "")
            for label, kind, in_volts in zip(
                self.raw.ch_names,
                self.raw.get_channel_types(),
                (channel["unit"] == 107 for channel in self.raw.info["chs"]),  # FIFF_UNIT_V
                strict=True,
            )
        ]

    def events(self) -> list[Event]:
        notes = self.raw.annotations
        limits.check_events(len(notes))
        onsets = notes.onset - self.raw.first_time
        return [
            Event(round(float(onset), 6), round(float(duration), 6) if duration > 0 else 0.0, str(text))
            for onset, duration, text in zip(onsets, notes.duration, notes.description, strict=True)
            if np.isfinite(onset) and not np.isinf(duration)
        ]

    def recording(
        self,
        signals: Sequence[Signal],
        events: Sequence[Event],
        notes: Sequence[str],
        options: ReadOptions,
    ) -> Recording:
        limits.check_channels(len(signals))
        rate = float(self.raw.info["sfreq"])
        if not 1e-6 < rate <= limits.MAX_RATE:
            raise bad_header("sampling rate")
        if self.length < 1:
            raise RolandicError("truncated_file", "it ends before its first sample; copy the file again")

        def read(indices: Sequence[int]) -> NDArray[np.float32]:
            scales = np.array([[microvolts_in(signals[index].unit) or 1.0] for index in indices])
            out, start = np.empty((len(indices), self.length), np.float32), 0
            with np.errstate(all="ignore"):
                for block in self._blocks(indices):
                    out[:, start : start + block.shape[1]] = block * scales
                    start += block.shape[1]
            return out

        named = identify(signals, options)
        segments = _segments(events, rate, self.length)
        recording = Recording("", None, self.format, named, tuple(events), segments, tuple(notes), read)
        for index, signal in enumerate(named):
            if signal.kind == "trigger":
                # EEGLAB has no units, so that MNE takes a trigger's codes for µV too.
                scale = 1e6 if self.format == "EEGLAB" else 1.0
                codes = (np.rint(block[0] * scale) for block in self._blocks([index]))
                recording = with_triggers(recording, signal, codes)
        return recording

    def _blocks(self, indices: Sequence[int]) -> Iterable[NDArray[np.float64]]:
        """(indices, samples) in consecutive pieces, so that the other channels are never all in memory."""
        picks, order = np.unique(indices, return_inverse=True)
        step = max(1, _BLOCK_VALUES // len(self.raw.ch_names))
        for start in range(0, self.length, step):
            with through_mne(self.format):
                block = self.raw.get_data(picks, start, min(start + step, self.length), verbose="critical")
            yield block[order]


def _segments(events: Sequence[Event], rate: float, length: int) -> tuple[Segment, ...]:
    """These formats mark where stretches were joined, and count no time for the gap."""
    joins = (event.onset * rate for event in events if event.text.lower().startswith(_BOUNDARIES))
    # EEGLAB puts a boundary half a sample before the stretch that it starts.
    edges = sorted({0, length, *(round(join + 0.25) for join in joins if 0 < join < length - 1)})
    limits.check_segments(len(edges) - 2)
    return tuple(Segment(start / rate, (stop - start) / rate) for start, stop in pairwise(edges))
