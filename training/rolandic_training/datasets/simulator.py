"""A seeded cohort of EDF+ files, for trying the pipeline offline. Its scores say nothing about real EEG."""

import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import edfio
import numpy as np
from numpy.random import Generator, default_rng
from pydantic import Field

from rolandic.errors import RolandicError
from rolandic.progress import progress_bar
from rolandic.recordings.recording import Event, Recording
from rolandic.schema import Schema
from rolandic_training.datasets import physiology
from rolandic_training.datasets.tasks import classes_of

# An annotation in every file, so that the fact survives copying, renaming and mixing with real data.
MARK = "Simulated recording"
CUE_SECONDS = 4.0
REST_SECONDS = 4.0
RANGE_UV = 1000.0


class Cohort(Schema):
    seed: int = Field(default=0, ge=0)
    subjects: int = Field(default=8, ge=1, le=999)
    sessions: int = Field(default=1, ge=1, le=99)
    runs: int = Field(default=3, ge=1, le=99, description="Runs in each session.")
    cues: int = Field(default=16, ge=2, le=1000, description="Cues in each run.")
    task: str | list[str] = "left-right"
    effect: float = Field(default=0.5, ge=0, le=1, description="Share of a rhythm's amplitude suppressed.")
    gaze: float = Field(default=0.0, ge=0, le=10, description="1 is a full glance at each cue's target.")


def simulate(cohort: Cohort, folder: Path, *, progress: bool = False) -> None:
    """Write a file for each run, in place of any cohort that was simulated in `folder` before.

    A subject's files do not depend on how many subjects there are.
    """
    movements = _movements(cohort.task)
    runs = list(product(*(range(1, n + 1) for n in (cohort.subjects, cohort.sessions, cohort.runs))))
    folder.mkdir(parents=True, exist_ok=True)
    for earlier in folder.glob("sub-sim*_ses-*_run-*_eeg.edf"):
        if MARK.encode() in earlier.read_bytes():
            earlier.unlink()
    with progress_bar("Simulating", len(runs), show=progress) as advance:
        for subject, session, run in runs:
            head = physiology.Head.draw(default_rng([cohort.seed, subject]))
            cap = physiology.place_cap(default_rng([cohort.seed, subject, session]))
            rng = default_rng([cohort.seed, subject, session, run])
            cues = _draw_cues(movements, cohort.cues, rng)
            seconds = math.ceil((cues[-1].onset + CUE_SECONDS + REST_SECONDS) / 4) * 4  # quick to FFT
            eeg = physiology.record(head, cap, cues, seconds, cohort.effect, cohort.gaze, rng)
            _write(folder / f"sub-sim{subject:02}_ses-{session}_run-{run}_eeg.edf", eeg, cues)
            advance(1)


def is_simulated(recording: Recording) -> bool:
    return any(event.text == MARK for event in recording.events)


def _movements(task: str | Sequence[str]) -> list[str]:
    movements = [name for name in classes_of(task) if name != "rest"]  # rest lies between all cues
    if unknown := [name for name in movements if name not in physiology.SUPPRESSION]:
        raise RolandicError(
            "invalid_task",
            f"The simulator has no class {unknown[0]!r}: "
            f"choose from {', '.join(physiology.SUPPRESSION)} and rest.",
        )
    return movements


def _draw_cues(movements: Sequence[str], count: int, rng: Generator) -> list[Event]:
    labels = rng.permutation(np.resize(rng.permutation(movements), count))
    rests = REST_SECONDS + rng.integers(0, 3, count) / 10
    onsets = np.cumsum(rests + CUE_SECONDS) - CUE_SECONDS
    return [
        Event(round(float(onset), 1), CUE_SECONDS, str(label))
        for onset, label in zip(onsets, labels, strict=True)
    ]


def _write(path: Path, eeg: physiology.Array, cues: Sequence[Event]) -> None:
    annotations = [edfio.EdfAnnotation(0, None, MARK)]
    for cue in cues:
        annotations.append(edfio.EdfAnnotation(round(cue.onset - REST_SECONDS, 1), REST_SECONDS, "rest"))
        annotations.append(edfio.EdfAnnotation(cue.onset, cue.duration, cue.text))
    signals = [
        edfio.EdfSignal(
            samples,
            physiology.RATE,
            label=name,
            physical_dimension="uV",
            physical_range=(-RANGE_UV, RANGE_UV),
        )
        for name, samples in zip(physiology.ELECTRODES, eeg.clip(-RANGE_UV, RANGE_UV), strict=True)
    ]
    edfio.Edf(signals, annotations=annotations).write(path)
