"""What ingest learns from reading one recording."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mode

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.channels.montage import eeg_channels, restricted
from rolandic.recordings.cues.classes import Cue, find_cues
from rolandic.recordings.fingerprint import fingerprint
from rolandic.recordings.reader import companions, read_recording
from rolandic.recordings.recording import Recording
from rolandic.remedies import option
from rolandic_training.datasets.dataset import Entry, file_sha256
from rolandic_training.datasets.sessions import Filing
from rolandic_training.datasets.simulator import is_simulated


@dataclass(frozen=True)
class Usable:
    entry: Entry
    channels: Sequence[str]  # those that are used
    recorded: Sequence[str]  # all of its EEG channels
    rate: float  # Hz
    simulated: bool
    prints: str
    eog: frozenset[str]  # the labels of its EOG channels


@dataclass(frozen=True)
class Survey:
    file: str
    events: Counter[str]  # by text
    labels: Counter[str | None]  # cues by class, in the task or not
    usable: Usable | None  # None where it has no trials for the task


def survey(
    root: Path, filing: Filing, classes: Sequence[str], options: ReadOptions, only: Sequence[str]
) -> Survey:
    path = root / filing.file
    recording = read_recording(path, options, name=filing.file)
    cues = _cues(recording, classes, options)
    events = Counter(event.text for event in recording.events)
    labels = Counter(cue.label for cue in cues if not cue.rejected)
    trials = {name: labels[name] for name in classes if labels[name]}
    # The pauses of a run of other movements would let a decoder tell runs apart, not rest from imagery.
    if not trials or (set(trials) == {"rest"} and len(labels) > 1):
        return Survey(filing.file, events, labels, None)
    if filing.subject is None:
        raise RolandicError(
            "no_subject",
            f"Nothing says whose recording {filing.file} is: put each subject's files in a sub-folder, "
            "or list them in a manifest.csv with the columns file and subject.",
        )
    if not (channels := eeg_channels(recording)):
        remedy = option("channel_map", {"#1": "C3"})
        raise RolandicError(
            "missing_channels", f"{filing.file} has no EEG channels: name them with {remedy}."
        )
    entry = Entry(
        file=filing.file,
        subject=filing.subject,
        session=filing.session,
        split=filing.split,
        movement=filing.movement,
        sha256=file_sha256(path),
        trials=trials,
        companions={_within(root, other, filing): file_sha256(other) for other in companions(path)},
    )
    rate = mode(signal.rate for signal in recording.signals if signal.kind == "eeg")
    prints = fingerprint(recording, (cue.onset for cue in cues), entry.sha256)
    used = eeg_channels(restricted(recording, only))
    eog = frozenset(signal.label for signal in recording.signals if signal.kind == "eog")
    usable = Usable(entry, used, channels, rate, is_simulated(recording), prints, eog)
    return Survey(filing.file, events, labels, usable)


def _cues(recording: Recording, classes: Sequence[str], options: ReadOptions) -> list[Cue]:
    try:
        return find_cues(recording, classes, options.event_map)
    except RolandicError as error:
        if error.code != "no_cues":
            raise
        return []


def _within(root: Path, companion: Path, filing: Filing) -> str:
    path = Path(os.path.normpath(companion))
    if not path.is_relative_to(root):
        raise RolandicError(
            "outside_folder", f"{filing.file} needs {path.name} from outside the folder: move it inside."
        )
    return path.relative_to(root).as_posix()
