"""The table of docs/models.md: every model on a folder of PhysioNet runs.

    python benchmarks/models.py RESULTS --data FOLDER [ROW ...]    run these rows, or all, then print the table
    python benchmarks/models.py RESULTS                            only print it

The rows are in models.yaml. Each result is kept in RESULTS, and a row runs again only if its settings or the
data have changed. Delete a row's file after a change to its code.
"""

import argparse
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from rolandic.card import Evaluation, Lineage
from rolandic.errors import RolandicError
from rolandic.models.estimator import Estimator
from rolandic.schema import Schema
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.tasks import classes_of
from rolandic_training.experiment import Experiment
from rolandic_training.params.settings import Params, parse_yaml, with_overrides
from rolandic_training.trials import Trials, prepare

COLUMNS = (
    "Model",
    "Accuracy, % (95% interval)",
    "View, protocol (folds)",
    "Budget",
    "Size",
    "Training, CPU s",
    "Paper's claim",
    "Made on",
)


class Row(Schema):
    model: str | None = None  # an entry of params.yaml; the row's own name if left out
    note: str = ""  # how the row differs from that entry
    changes: dict[str, Any] = {}  # dotted keys within the entry, such as options.components
    params: dict[str, Any] = {}  # dotted keys from the top of params.yaml, such as view
    claim: str = ""
    made_on: str = ""


class Measured(Schema):
    lineage: Lineage
    evaluation: Evaluation
    folds: int
    simulated: bool
    size: int  # numbers in the bundle's weights
    cpu_seconds: float  # of one fold's fit, on average


def read_rows() -> dict[str, Row]:
    """Those of models.yaml, then any entry of params.yaml that it leaves out."""
    listed = parse_yaml(Path(__file__).with_suffix(".yaml").read_bytes(), "models.yaml")
    rows = {name: Row.parse(row or {}, f"models.yaml: {name}") for name, row in listed.items()}
    return rows | {name: Row() for name in with_overrides({}).models if name not in rows}


def row_params(name: str, row: Row, data: Path, budget: str) -> Params:
    changes = {f"models.{row.model or name}.{key}": value for key, value in row.changes.items()}
    return with_overrides({"data.path": str(data), "budget": budget} | row.params | changes)


def measure(experiment: Experiment) -> Measured:
    protocol, seconds, sizes = experiment.params.evaluation.protocols[0], [], []

    def fit(_: str, training: Trials) -> Estimator:
        start = time.process_time()
        estimator = experiment.fit(training)
        seconds.append(time.process_time() - start)
        sizes.append(sum(value.numel() for value in estimator.state_dict().values()))
        return estimator

    with TemporaryDirectory() as scratch:
        trials = prepare(experiment.dataset, experiment.recipe, Path(scratch))
        evaluation = experiment.score(experiment.predict(trials, protocol, fit), protocol)
    return Measured(
        lineage=experiment.lineage,
        evaluation=evaluation,
        folds=len(seconds),
        simulated=experiment.dataset.simulated,
        size=round(np.mean(sizes)),
        cpu_seconds=float(np.mean(seconds)),
    )


def run(name: str, row: Row, params: Params, path: Path) -> None:
    experiment = Experiment(params, row.model or name, open_dataset(params.data, classes_of(params.task)))
    if path.exists() and _is_current(Measured.model_validate_json(path.read_bytes()), experiment):
        return
    measured = measure(experiment)
    path.with_suffix(".draft").write_text(measured.model_dump_json(indent=1))
    path.with_suffix(".draft").replace(path)
    cost = measured.cpu_seconds * measured.folds
    print(f"{name}: {measured.evaluation.accuracy:.1%}, {cost:.0f} CPU s", file=sys.stderr)


def table(rows: dict[str, Row], results: Path) -> str:
    lines = [COLUMNS, ("---",) * len(COLUMNS)]
    for name, row in rows.items():
        if (path := results / f"{name}.json").exists():
            lines.append(_cells(name, row, Measured.model_validate_json(path.read_bytes())))
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _is_current(measured: Measured, experiment: Experiment) -> bool:
    then, now = measured.lineage, experiment.lineage
    same_protocol = measured.evaluation.protocol == experiment.params.evaluation.protocols[0]
    return same_protocol and (then.data_hash, then.parameters) == (now.data_hash, now.parameters)


def _cells(name: str, row: Row, measured: Measured) -> tuple[Any, ...]:
    scores, settings = measured.evaluation, measured.lineage.parameters
    low, high = scores.interval
    marks = ("" if scores.above_chance else " †") + (", simulated" if measured.simulated else "")
    return (
        f"`{row.model or name}` {row.note}".strip(),
        f"{100 * scores.accuracy:.1f} ({100 * low:.0f}-{100 * high:.0f}){marks}",
        f"{settings['view']}, {scores.protocol} ({measured.folds})",
        settings["budget"],
        f"{measured.size:,}",
        f"{measured.cpu_seconds:.{1 if measured.cpu_seconds >= 1 else 2}f}",
        row.claim,
        row.made_on,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("results", type=Path, help="the folder that keeps each row's result")
    parser.add_argument("rows", nargs="*", help="names from models.yaml or params.yaml")
    parser.add_argument("--data", type=Path, help="a folder of recordings")
    parser.add_argument("--budget", choices=("quick", "paper"), default="quick")
    arguments, rows = parser.parse_intermixed_args(), read_rows()
    if unknown := [name for name in arguments.rows if name not in rows]:
        parser.error(f"there is no row {unknown[0]}. Choose from: {', '.join(rows)}")
    if arguments.rows and not arguments.data:
        parser.error("give --data to run rows")
    if arguments.data:
        arguments.results.mkdir(parents=True, exist_ok=True)
        for name in arguments.rows or rows:
            params = row_params(name, rows[name], arguments.data, arguments.budget)
            run(name, rows[name], params, arguments.results / f"{name}.json")
    print(table(rows, arguments.results))


if __name__ == "__main__":
    try:
        main()
    except RolandicError as error:
        sys.exit(error.message)
