"""The mode `detect` against the real cues, beside a detector that fires at random.

    python benchmarks/detection.py FOLDER

A detection is a hit if a cue lies within a second of it, and otherwise a false alarm. The random detector fires as
often in each recording, over the same stretch, and keeps its detections as far apart. Each half of the subjects is
scored by a model that was trained on the other half.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rolandic.decoder import Decoder
from rolandic.options import ScoringOptions
from rolandic.recordings.reader import read_recording
from rolandic.results import Trial
from rolandic.signal.detection import APART_SECONDS, REACTION_SECONDS, SPAN_SECONDS
from rolandic_training.commands import train
from rolandic_training.datasets.dataset import Dataset
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.tasks import classes_of
from rolandic_training.params.settings import with_overrides

TOLERANCE = 1.0  # seconds
DRAWS = 200


class Run(NamedTuple):
    subject: str
    seconds: float
    last_onset: float  # the latest at which a trial still fits
    cued: list[Trial]
    detected: list[Trial]


def scored_runs(dataset: Dataset, model: str, scratch: Path) -> Iterator[Run]:
    for half in (dataset.subjects[::2], dataset.subjects[1::2]):
        params = with_overrides({"data.path": str(dataset.root), "data.exclude": list(half)})
        train(params, model, scratch / "model.rolandic", assess=False)
        decoder = Decoder.load(scratch / "model.rolandic")
        for entry in (entry for entry in dataset.entries if entry.subject in half):
            path = dataset.root / entry.file
            seconds = read_recording(path).seconds
            cued, detected = (
                decoder.predict(path, ScoringOptions(mode=m)).trials for m in ("cues", "detect")
            )
            yield Run(entry.subject, seconds, seconds - decoder.manifest.recipe.window[1], cued, detected)


def matches(run: Run, onsets: NDArray[np.float64]) -> NDArray[np.intp]:
    """(hits, 2): a cue and its detection. Both lie further apart than twice the tolerance, so each counts once."""
    cues = np.array([trial.onset for trial in run.cued])
    return np.argwhere(np.abs(cues[:, None] - onsets) <= TOLERANCE)


def random_onsets(run: Run, random: np.random.Generator) -> NDArray[np.float64]:
    count, first = len(run.detected), SPAN_SECONDS - REACTION_SECONDS
    slack = max(run.last_onset - first - (count - 1) * APART_SECONDS, 0)
    return first + np.sort(random.uniform(0, slack, count)) + APART_SECONDS * np.arange(count)


def report(runs: list[Run]) -> None:
    random = np.random.default_rng(0)
    pairs = [matches(run, np.array([trial.onset for trial in run.detected])) for run in runs]
    hits = np.array([len(found) for found in pairs])
    by_luck = np.array(
        [[len(matches(run, random_onsets(run, random))) for run in runs] for _ in range(DRAWS)]
    )
    cues, fired = sum(len(run.cued) for run in runs), sum(len(run.detected) for run in runs)
    minutes = sum(run.seconds for run in runs) / 60
    print(f"{len(runs)} recordings, {minutes:.0f} minutes, {cues} cues, {fired} detections\n")
    print(
        "| Detector | Cues hit | Detections that are hits | False alarms a minute |\n| --- | --- | --- | --- |"
    )
    for name, count in (("`detect`", hits.sum()), ("random", by_luck.sum(axis=1).mean())):
        print(
            f"| {name} | {count / cues:.1%} | {count / max(fired, 1):.1%} | {(fired - count) / minutes:.1f} |"
        )

    low, high = np.quantile(by_luck.sum(axis=1), [0.025, 0.975]) / cues
    print(f"\n95% of {DRAWS} random draws hit {low:.1%} to {high:.1%} of the cues.")
    subjects = np.array([run.subject for run in runs])
    each = [subjects == subject for subject in np.unique(subjects)]
    better = sum(hits[own].sum() > np.quantile(by_luck[:, own].sum(axis=1), 0.95) for own in each)
    print(f"{better} of {len(each)} subjects have more hits than 95% of their random draws.")
    hit = [(run.cued[c], run.detected[d]) for run, found in zip(runs, pairs, strict=True) for c, d in found]
    at_detection = np.mean([detected.label == cued.truth for cued, detected in hit])
    at_cue = np.mean([cued.label == cued.truth for cued, _ in hit])
    print(
        f"The class is right in {at_detection:.1%} of the hits, and in {at_cue:.1%} when cut at their cues."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", help="left/right recordings with cues")
    parser.add_argument("--model", default="tangent")
    arguments = parser.parse_args()
    params = with_overrides({"data.path": arguments.folder})
    dataset = open_dataset(params.data, classes_of(params.task))
    if dataset.simulated:
        print("The data is simulated.")
    with TemporaryDirectory() as scratch:
        report(list(scored_runs(dataset, arguments.model, Path(scratch))))


if __name__ == "__main__":
    main()
