"""BCI Competition III data set IIIa (Graz), from the GDF files that its organisers hand out.

Each subject is one file of runs joined end to end. Its channels are numbered, not named, and the classes
of half its cues were withheld and later published in a text file.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.recordings.cues.classes import GDF_CLASSES, Cue, find_cues
from rolandic.recordings.files.text import decode_file
from rolandic.recordings.reader import read_recording
from rolandic.recordings.recording import Event
from rolandic_training.datasets.export import Run, export

SUBJECTS = {1: "k3", 2: "k6", 3: "l1"}
CLASSES = dict(zip("1234", GDF_CLASSES.values(), strict=True))
CHANNELS = 60
NAMED = {28: "C3", 31: "Cz", 34: "C4"}  # the others lie on a grid of their own, off the 10-05 positions
CUES_IN_A_RUN = 40
LEAD_SECONDS = 3.0  # from a trial's start to its cue
IMAGERY_SECONDS = 4.0


def convert(source: Path, folder: Path, subjects: Sequence[int] = (), *, progress: bool = False) -> None:
    """Export the subjects' files in `source`, a file for each run."""
    if unknown := [subject for subject in subjects if subject not in SUBJECTS]:
        raise RolandicError("unknown_subject", f"III IIIa has no subject {unknown[0]}: choose from 1 to 3.")
    names = [SUBJECTS[subject] for subject in subjects or SUBJECTS]
    if missing := [f"{name}b.gdf" for name in names if not (source / f"{name}b.gdf").is_file()]:
        raise RolandicError(
            "no_recordings",
            f"{source.resolve()} lacks {', '.join(missing)}: get the files and their true labels from "
            "https://www.bbci.de/competition/iii/, and give their folder as --source.",
        )
    export([_runs(source, name) for name in names], folder, progress=progress)


def _runs(source: Path, name: str) -> Iterator[Run]:
    recording = read_recording(source / f"{name}b.gdf")
    if len(recording.signals) != CHANNELS:
        raise RolandicError(
            "unknown_dataset", f"{recording.name} lacks III IIIa's {CHANNELS} channels: download it again."
        )
    cues = find_cues(recording, tuple(CLASSES.values()), {})
    labels = _labels(cues, source / f"true_label_{name}.txt")
    samples, rate = recording.read(range(CHANNELS)), recording.signals[0].rate
    firsts = range(0, len(cues), CUES_IN_A_RUN)
    cuts = [max(round((cues[first].onset - LEAD_SECONDS) * rate), 0) for first in firsts]
    for first, (start, stop) in zip(firsts, pairwise([*cuts, samples.shape[1]]), strict=True):
        events = []
        for cue, label in list(zip(cues, labels, strict=True))[first : first + CUES_IN_A_RUN]:
            onset = cue.onset - start / rate
            events.append(Event(onset, IMAGERY_SECONDS, label or "783"))  # GDF's cue of unknown class
            if cue.rejected:
                events.append(Event(onset, 0, "1023"))  # and its mark of a rejected trial
        yield Run(
            subject=f"{name}b",
            session="1",
            name=str(first // CUES_IN_A_RUN + 1),
            split=None,  # the competition split by trial, within runs
            movement="imagined",
            rate=rate,
            labels=[f"EEG {NAMED.get(number, f'E{number}')}" for number in range(1, CHANNELS + 1)],
            samples=samples[:, start:stop],
            events=events,
        )


def _labels(cues: Sequence[Cue], path: Path) -> list[str | None]:
    """The published classes of all cues, where the user has them; else the file's own."""
    if not path.is_file():
        return [cue.label for cue in cues]
    labels = [CLASSES.get(word) for word in decode_file(path.read_bytes()).split()]
    agree = all(label and cue.label in (label, None) for cue, label in zip(cues, labels, strict=False))
    if len(labels) != len(cues) or not agree:
        raise RolandicError(
            "bad_events",
            f"{path.name} must hold a class from 1 to 4 for each of the {len(cues)} cues, and agree with "
            "those in the recording: download it again.",
        )
    return labels
