"""Writing a public data set as an ordinary folder: a BDF+ file for each run, and a manifest."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import edfio
import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.progress import progress_bar
from rolandic.recordings.files.names import subject_of
from rolandic.recordings.recording import Event
from rolandic_training.datasets.dataset import Movement, Split

MANIFEST = "manifest.csv"
COLUMNS = ["file", "subject", "session", "split", "movement"]
MAX_UV = 9_999_999  # with its sign, all that a header's field can hold


@dataclass(frozen=True)
class Run:
    subject: str
    session: str
    name: str
    split: Split | None
    movement: Movement
    rate: float  # Hz
    labels: Sequence[str]
    samples: NDArray[np.floating]  # (channels, samples) in µV
    events: Sequence[Event]


def export(subjects: Sequence[Iterable[Run]], folder: Path, *, progress: bool) -> None:
    """Write each subject's runs. Give generators, so that only one subject is in memory at a time."""
    listed = _listed_files(folder)
    with progress_bar("Exporting subjects", len(subjects), show=progress) as advance:
        for runs in subjects:
            for run in runs:
                _write(run, folder, listed)
            advance(1)


def _write(run: Run, folder: Path, listed: set[str]) -> None:
    """The file comes before its row in the manifest, so that an interrupted export stays usable."""
    subject, session, name = (
        re.sub("[^A-Za-z0-9]", "", part) for part in (run.subject, run.session, run.name)
    )
    file = f"sub-{subject}/sub-{subject}_ses-{session}_run-{name}_eeg.bdf"
    target = folder / file
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.part")
    _as_bdf(run).write(partial)
    partial.replace(target)
    if file not in listed:
        with (folder / MANIFEST).open("a", encoding="utf-8", newline="") as manifest:
            row = [file, subject_of(target.name), session, run.split, run.movement]
            csv.writer(manifest).writerows([row] if manifest.tell() else [COLUMNS, row])


def _listed_files(folder: Path) -> set[str]:
    """What earlier exports put in the folder. A manifest of the user's own is never added to."""
    manifest = folder / MANIFEST
    lines = manifest.read_text("utf-8", errors="replace").splitlines() if manifest.exists() else []
    if lines and lines[0] != ",".join(COLUMNS):
        raise RolandicError("folder_in_use", f"{manifest} belongs to other data: choose an empty folder.")
    return {line.partition(",")[0] for line in lines[1:]}


def _as_bdf(run: Run) -> edfio.Bdf:
    """BDF's 24 bits keep the detail of a signal that rides on a large offset; EDF's 16 would not."""
    rate = Fraction(run.rate).limit_denominator(1000)  # a record holds a whole number of samples
    padding = -run.samples.shape[1] % rate.numerator
    signals = []
    for label, row in zip(run.labels, run.samples, strict=True):
        samples = np.pad(_bridged(row), (0, padding), mode="reflect")
        limit = math.ceil(1.1 * np.abs(samples).max()) + 1  # clear of the peak, which would look clipped
        if limit > MAX_UV:
            raise RolandicError(
                "implausible_amplitude",
                f"{label} of {run.subject} reaches {limit / 1e6:.0f} V, so the set's loader has a wrong unit: "
                "report it to its maintainers.",
            )
        signals.append(
            edfio.BdfSignal(
                samples,
                float(rate),
                label=label[:16],
                physical_dimension="uV",
                physical_range=(-limit, limit),
            )
        )
    annotations = [edfio.EdfAnnotation(round(e.onset, 6), round(e.duration, 6), e.text) for e in run.events]
    return edfio.Bdf(signals, annotations=annotations, data_record_duration=rate.denominator)


def _bridged(samples: NDArray[np.floating]) -> NDArray[np.float64]:
    """BDF cannot hold a missing sample: draw a straight line across it."""
    known = np.flatnonzero(np.isfinite(samples))
    if len(known) == 0:
        return np.zeros(len(samples))
    return np.asarray(np.interp(np.arange(len(samples)), known, samples[known]))
