"""From what a format holds to a whole recording: the same steps for every format."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.channels.signals import identify
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.cues.checks import without_repeats
from rolandic.recordings.cues.joins import split_at_joins
from rolandic.recordings.cues.markers import without_marker_glitches
from rolandic.recordings.cues.sidecars import event_file_names, with_event_files
from rolandic.recordings.cues.triggers import with_triggers
from rolandic.recordings.files.names import listed
from rolandic.recordings.files.parts import existing_beside
from rolandic.recordings.formats.bids import bids_file_names, with_bids_files
from rolandic.recordings.recording import Recording, Stored
from rolandic.remedies import option


def sidecar_names(file: str) -> list[str]:
    """The files that may say more about a recording of this name, relative to its folder."""
    return [*event_file_names(file), *bids_file_names(file)]


def assemble(held: Recording, options: ReadOptions, path: Path | None) -> Recording:
    """Name the signals, gather the events, and split at the joins. `path` is where sidecars are looked for."""
    recording = held
    if path and (described := existing_beside(path, bids_file_names(path.name))):
        recording = with_bids_files(recording, described, options)
    recording = _with_unit(replace(recording, signals=identify(recording.signals, options)), options.unit)
    recording = with_triggers(recording, held.stored or partial(_unscaled, held), options.event_map)
    if path:
        recording = with_event_files(
            recording, path, existing_beside(path, event_file_names(path.name)), options
        )
    recording = split_at_joins(without_marker_glitches(recording), options.event_map)
    recording = without_repeats(recording, options)
    return replace(
        recording, events=tuple(sorted(recording.events, key=lambda event: event.onset)), stored=None
    )


def _unscaled(recording: Recording, index: int) -> Stored:
    """A signal in its own unit."""
    scale = microvolts_in(recording.signals[index].unit) or 1.0
    return Stored(recording.read([index])[0].astype(np.float64) / scale)


def _with_unit(recording: Recording, unit: str | None) -> Recording:
    """The user's unit, for the EEG signals whose file gives none."""
    if unit is None:
        return recording
    if (scale := microvolts_in(unit)) is None:
        message = f"{listed([unit])} is no unit of voltage; give uV, mV or V, as with {option('unit', 'uV')}"
        raise RolandicError("invalid_input", message)
    bare = [signal.kind == "eeg" and microvolts_in(signal.unit) is None for signal in recording.signals]

    def read(indices: Sequence[int]) -> NDArray[np.float32]:
        samples = recording.read(indices)
        with np.errstate(all="ignore"):
            samples[[bare[index] for index in indices]] *= np.float32(scale)
        return samples

    signals = (
        replace(s, unit=unit) if lacks else s for s, lacks in zip(recording.signals, bare, strict=True)
    )
    return replace(recording, signals=tuple(signals), read=read)
