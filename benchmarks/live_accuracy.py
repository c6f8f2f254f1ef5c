"""Causal against offline accuracy, and what continuous decisions cost, with each subject left out in turn.

    python benchmarks/live_accuracy.py FOLDER [--rest RECORDING ...] [--set KEY=VALUE ...]

An activation is the moment at which the smoothed decision turns to a class. It is false if it comes in the rest between
two trials. A trial's decision is the first activation from its cue to its end, and the delay is the time to that.
`--rest` takes recordings of nothing but rest, by subjects of FOLDER.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from rolandic import Decoder, ScoringOptions
from rolandic.live.smoothing import Smoother
from rolandic.recordings.files.names import subject_of
from rolandic.results import Trial
from rolandic_training.commands import train
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.tasks import classes_of
from rolandic_training.params.settings import parse_settings, with_overrides

WINDOWS = ScoringOptions(causal=True, mode="sliding", step=0.25)
SMOOTHINGS, THRESHOLDS = (0, 0.5, 1), (0.6, 0.7, 0.8)


class Run(NamedTuple):
    offline: list[Trial]
    causal: list[Trial]
    windows: list[Trial]


def scored_runs(
    settings: dict[str, object], rest: list[Path], bundle: Path, *, windows: bool
) -> Iterator[Run]:
    params = with_overrides(settings)
    dataset = open_dataset(params.data, classes_of(params.task))
    for subject in dataset.subjects:
        train(with_overrides(settings | {"data.exclude": [subject]}), "ensemble", bundle, assess=False)
        decoder = Decoder.load(bundle)
        for path in (dataset.root / entry.file for entry in dataset.entries if entry.subject == subject):
            offline, causal = (
                decoder.predict(path, ScoringOptions(causal=one)).trials for one in (False, True)
            )
            yield Run(offline, causal, decoder.predict(path, WINDOWS).trials if windows else [])
        for path in (path for path in rest if subject_of(path.name) == subject):
            yield Run([], [], decoder.predict(path, WINDOWS).trials)


def activations(windows: list[Trial], smoother: Smoother) -> list[tuple[float, str]]:
    smoothed = list(map(smoother, windows))
    before = [None, *(window.label for window in smoothed)]
    turns = (
        window for window, last in zip(smoothed, before, strict=False) if window.label not in (None, last)
    )
    return [(window.onset + window.duration, window.label) for window in turns]


def rests(run: Run) -> Iterator[tuple[float, float]]:
    starts = [run.windows[0].duration, *(trial.onset + trial.duration for trial in run.offline)]
    ends = [*(trial.onset for trial in run.offline), run.windows[-1].onset + run.windows[-1].duration]
    return ((start, end) for start, end in zip(starts, ends, strict=True) if end > start + 1)


def false_per_minute(runs: list[Run], smoothing: float, threshold: float) -> str:
    false, seconds = 0, 0.0
    for run in runs:
        moments = np.array([moment for moment, _ in activations(run.windows, Smoother(smoothing, threshold))])
        for start, end in rests(run):
            false += np.count_nonzero((moments >= start) & (moments <= end))
            seconds += end - start
    return f"{60 * false / seconds:.1f}" if seconds else "-"


def decisions(runs: list[Run], smoothing: float, threshold: float) -> str:
    right, delays = [], []
    for run in runs:
        found = activations(run.windows, Smoother(smoothing, threshold))
        for trial in run.offline:
            if during := [
                (at - trial.onset, label) for at, label in found if 0 < at - trial.onset < trial.duration
            ]:
                delays.append(during[0][0])
                right.append(during[0][1] == trial.truth)
    decided = len(right) / sum(len(run.offline) for run in runs)
    return f"{decided:.0%} | {np.mean(right):.0%} | {np.median(delays):.1f}" if right else "0% | - | -"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rest", type=Path, nargs="*", default=[])
    parser.add_argument("--set", nargs="*", default=[], metavar="KEY=VALUE", help="of params.yaml")
    parser.add_argument("--cued", action="store_true", help="only the accuracy at the cues, which is quick")
    arguments = parser.parse_args()
    settings = {"data.path": str(arguments.folder), **parse_settings(arguments.set, "--set")}
    with TemporaryDirectory() as scratch:
        runs = list(
            scored_runs(settings, arguments.rest, Path(scratch, "model.rolandic"), windows=not arguments.cued)
        )
    for way in ("offline", "causal"):
        right = [trial.label == trial.truth for run in runs for trial in getattr(run, way)]
        print(f"{way}: {np.mean(right):.1%} of {len(right)} trials")
    if arguments.cued:
        return
    cued, resting = [run for run in runs if run.offline], [run for run in runs if not run.offline]
    print(
        "\n| Smoothing (s) | Threshold | False a minute | In pure rest | Trials decided | Right | Delay (s) |"
    )
    print("| --- " * 7 + "|")
    for setting in ((smoothing, threshold) for smoothing in SMOOTHINGS for threshold in THRESHOLDS):
        false = (false_per_minute(some, *setting) for some in (cued, resting))
        print("|", " | ".join([*map(str, setting), *false, decisions(cued, *setting)]), "|")


if __name__ == "__main__":
    main()
