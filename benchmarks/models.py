"""The tables of docs/models.md: every model on the same folds of three data sets.

    python benchmarks/models.py RESULTS [ROW ...] --imagined FOLDER --executed FOLDER --iv-2b FOLDER
    python benchmarks/models.py RESULTS    only print the tables

It runs the named rows of models.yaml, or all, on the data sets that are given. Each finished fold is appended to
RESULTS/folds.jsonl, so an interrupted run resumes. A fold is fitted again if its settings or its data have changed.
Start a new RESULTS after a change to the code.
"""

import argparse
import hashlib
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from rolandic.card import Protocol
from rolandic.errors import RolandicError
from rolandic.recipe import Recipe
from rolandic.schema import Schema
from rolandic_training import commands
from rolandic_training.datasets.dataset import Dataset
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.tasks import classes_of
from rolandic_training.evaluation.protocols import Fold
from rolandic_training.experiment import Experiment
from rolandic_training.fitting.job import PartStore
from rolandic_training.params.settings import Params, parse_yaml, with_overrides
from rolandic_training.trials import Trials, prepare


class DataSet(NamedTuple):
    title: str
    protocol: Protocol
    movement: str


DATA_SETS = {
    "imagined": DataSet("New person, imagined", "unseen-subject", "imagined"),
    "executed": DataSet("New person, executed", "unseen-subject", "executed"),
    "iv-2b": DataSet("IV 2b, later sessions", "cross-session", "imagined"),
}


class Row(Schema):
    model: str | None = None  # an entry of `models`; the row's own name if left out
    against: str | None = None  # the row that this one is an ablation of
    note: str = ""
    changes: dict[str, Any] = {}  # dotted keys within the entry, such as options.components
    params: dict[str, Any] = {}  # dotted keys from the top of params.yaml, such as view
    pretrain: bool = False  # on the executed runs of each fold's training subjects


class Scored(Schema):
    """One line of folds.jsonl."""

    row: str
    data: str
    seed: int
    settings: str  # a hash of all that the score depends on, but the seed and the code
    fold: int
    folds: int
    accuracies: dict[str, float]  # by held-out subject
    cpu_seconds: float  # less those of parts that an earlier row had fitted


@dataclass(frozen=True)
class Bench:
    results: Path
    scratch: Path
    folders: tuple[tuple[str, Path], ...]  # by the name of their data set
    folds: int

    def run(self, name: str, row: Row, data: str, seed: int) -> None:
        store = PartStore(keep=self.results / "parts")  # so that the CNNs and their fusions share fits
        experiment = Experiment(
            self._params(name, row, data, seed), row.model or name, _open(self, data), store
        )
        trials = _trials(self, data, experiment.recipe)
        folds = experiment.folds(trials, DATA_SETS[data].protocol)
        settings = _hash(experiment, len(folds), row.pretrain)
        done = {(one.row, one.settings, one.seed, one.fold) for one in read_scores(self.results)}
        for number, fold in enumerate(folds):
            if (name, settings, seed, number) in done:
                continue
            start, own = time.process_time(), experiment
            if row.pretrain:
                own = replace(experiment, params=self._pretrained(name, row, seed, trials.take(fold.test)))
            scored = Scored(
                row=name,
                data=data,
                seed=seed,
                settings=settings,
                fold=number,
                folds=len(folds),
                accuracies=_accuracies(own, trials, fold),
                cpu_seconds=round(time.process_time() - start, 2),
            )
            with (self.results / "folds.jsonl").open("a", encoding="utf-8") as file:
                file.write(f"{scored.model_dump_json()}\n")

    def selection(self, data: str) -> dict[str, Any]:
        return {"data.path": str(dict(self.folders)[data]), "data.movement": DATA_SETS[data].movement}

    def _params(self, name: str, row: Row, data: str, seed: int) -> Params:
        changes = {f"models.{row.model or name}.{key}": value for key, value in row.changes.items()}
        common = {"seed": seed, "evaluation.folds": self.folds}
        return with_overrides(self.selection(data) | common | row.params | changes)

    def _pretrained(self, name: str, row: Row, seed: int, held_out: Trials) -> Params:
        """The row's settings, starting from a model that has seen no run of the held-out people."""
        bundle = self.scratch / "pretrained.rolandic"
        others = row.model_copy(
            update={"params": row.params | {"data.exclude": sorted(set(held_out.subjects))}}
        )
        commands.train(self._params(name, others, "executed", seed), row.model or name, bundle, assess=False)
        started = row.model_copy(update={"changes": row.changes | {"pretrained": str(bundle)}})
        return self._params(name, started, "imagined", seed)


@cache
def _open(bench: Bench, data: str) -> Dataset:
    params = with_overrides(bench.selection(data))
    return open_dataset(params.data, classes_of(params.task))


@cache
def _trials(bench: Bench, data: str, recipe: Recipe) -> Trials:
    return prepare(_open(bench, data), recipe, bench.scratch / f"{data}-{hash(recipe)}")


def _hash(experiment: Experiment, *more: object) -> str:
    lineage = experiment.lineage
    parameters = {key: value for key, value in lineage.parameters.items() if key != "seed"}
    return hashlib.sha256(repr((lineage.data_hash, parameters, more)).encode()).hexdigest()[:16]


def _accuracies(experiment: Experiment, trials: Trials, fold: Fold) -> dict[str, float]:
    estimator, test = experiment.fit(trials.take(fold.training)), trials.take(fold.test)
    right = test.map(estimator.estimate).argmax(axis=1) == test.labels
    return {
        str(subject): float(right[test.subjects == subject].mean()) for subject in np.unique(test.subjects)
    }


def read_rows(path: Path) -> dict[str, Row]:
    listed = parse_yaml(path.read_bytes(), path.name)
    return {name: Row.parse(row or {}, f"{path.name}: {name}") for name, row in listed.items()}


def read_scores(results: Path) -> list[Scored]:
    path = results / "folds.jsonl"
    return list(map(Scored.model_validate_json, path.read_bytes().splitlines())) if path.exists() else []


def by_seed(scores: Sequence[Scored], name: str, data: str) -> dict[int, list[float]]:
    """Each subject's accuracy in percent, for each seed whose folds are all there, at the row's latest settings."""
    own = [one for one in scores if (one.row, one.data) == (name, data)]
    seeds: dict[int, dict[int, Scored]] = defaultdict(dict)
    for one in own:
        if one.settings == own[-1].settings:
            seeds[one.seed][one.fold] = one
    return {
        seed: [
            100 * value
            for _, value in sorted(pair for one in folds.values() for pair in one.accuracies.items())
        ]
        for seed, folds in seeds.items()
        if len(folds) == own[-1].folds
    }


def _score(scores: Sequence[Scored], name: str, data: str) -> str:
    seeds = by_seed(scores, name, data)
    return f"{np.mean(list(seeds.values())):.1f} ({len(seeds)})" if seeds else ""


def _difference(scores: Sequence[Scored], name: str, against: str, data: str) -> str:
    """Paired by subject and by seed, with Student's 95% interval over subjects."""
    own, other = by_seed(scores, name, data), by_seed(scores, against, data)
    if not (seeds := own.keys() & other.keys()):
        return ""
    gains = np.mean([np.subtract(own[seed], other[seed]) for seed in seeds], axis=0)
    return f"{gains.mean():+.1f} ± {stats.t.ppf(0.975, len(gains) - 1) * stats.sem(gains):.1f} ({len(seeds)})"


def tables(rows: dict[str, Row], scores: Sequence[Scored]) -> Iterator[str]:
    """The models' accuracies, then what each ablation changes. The number of seeds is in brackets."""
    models, ablations = [], []
    for name, row in rows.items():
        title = f"`{row.model or name}` {row.note}".strip()
        if row.against:
            ablations.append([title, *(_difference(scores, name, row.against, data) for data in DATA_SETS)])
        if not row.model:
            models.append([f"`{name}`", *(_score(scores, name, data) for data in DATA_SETS)])
    titles = [one.title for one in DATA_SETS.values()]
    for first, lines in (("Model", models), ("Change", ablations)):
        shown = [[first, *titles], ["---"] * (1 + len(titles)), *(line for line in lines if any(line[1:]))]
        yield "\n".join(f"| {' | '.join(line)} |" for line in shown)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("results", type=Path, help="the folder that keeps each fold's result")
    parser.add_argument("rows", nargs="*", help="names from models.yaml")
    for data in DATA_SETS:
        parser.add_argument(f"--{data}", dest=data, type=Path, metavar="FOLDER")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--folds", type=int, default=12, help="subjects are left out in this many groups")
    parser.add_argument("--table", type=Path, default=Path(__file__).with_suffix(".yaml"), help="other rows")
    arguments = parser.parse_intermixed_args()
    rows = read_rows(arguments.table)
    folders = {data: folder for data in DATA_SETS if (folder := getattr(arguments, data))}
    if unknown := [name for name in arguments.rows if name not in rows]:
        parser.error(f"there is no row {unknown[0]}. Choose from: {', '.join(rows)}")
    arguments.results.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as scratch:
        bench = Bench(arguments.results, Path(scratch), tuple(folders.items()), arguments.folds)
        for seed in range(arguments.seeds):
            for name in arguments.rows or rows:
                for data in folders:
                    if not rows[name].pretrain or (data == "imagined" and "executed" in folders):
                        bench.run(name, rows[name], data, seed)
    print(*tables(rows, read_scores(arguments.results)), sep="\n\n")


if __name__ == "__main__":
    try:
        main()
    except RolandicError as error:
        sys.exit(error.message)
