"""Training as a service: data sets and jobs, through the API."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import flags
from rolandic_services.cli.output import JsonFlag, note, percent, print_json, print_table, progress
from rolandic_services.cli.remote import ModelName, connect

if TYPE_CHECKING:
    from rolandic.client import Client
    from rolandic.resources import Training

datasets = typer.Typer(help="Upload data sets for the service to train on.", no_args_is_help=True)
app = typer.Typer(help="Train and calibrate on the service's workers.", no_args_is_help=True)
Id = Annotated[str, typer.Argument(metavar="ID")]
Wait = Annotated[bool, typer.Option("--wait", help="Follow its log to the end.")]


@datasets.command("add")
def add_dataset(
    path: Annotated[Path, typer.Argument(help="A folder of recordings, or a zip of one.")],
    name: Annotated[str | None, typer.Option(help="Else the folder's.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Upload a data set, and print its id.

    Example: rolandic datasets add recordings --name pilot
    """
    with connect() as client:
        dataset = client.add_dataset(path, name)
    note(f"{dataset.name} has {dataset.recordings} recordings of {len(dataset.subjects)} subjects.")
    (print_json if as_json else typer.echo)(dataset if as_json else dataset.id)


@datasets.command("list")
def list_datasets(as_json: JsonFlag = False) -> None:
    """The data sets, the newest first.

    Example: rolandic datasets list
    """
    with connect() as client:
        found = list(client.datasets())
    if as_json:
        print_json(found)
        return
    rows = ((d.id, d.name, len(d.subjects), d.recordings, d.created_at.date()) for d in found)
    print_table(("Id", "Name", "Subjects", "Recordings", "Added"), rows)


@datasets.command("delete")
def delete_dataset(dataset_id: Id) -> None:
    """Delete a data set. The versions that were trained on it stay.

    Example: rolandic datasets delete $DATASET
    """
    with connect() as client:
        client.delete_dataset(dataset_id)
    note(f"Deleted {dataset_id}.")


@app.command()
def start(
    dataset: Annotated[str, typer.Argument(help="An id from `rolandic datasets list`.")],
    name: Annotated[str, typer.Option(help="Each bundle becomes a new version under this name.")],
    settings: flags.Settings = None,
    wait: Wait = False,
    as_json: JsonFlag = False,
) -> None:
    """Run the pipeline on a data set.

    Example: rolandic trainings start $DATASET --name hands --set "run=[ensemble]" --wait
    """
    with connect() as client:
        _started(client, client.train(dataset, name, flags.overrides(settings)), wait=wait, as_json=as_json)


@app.command()
def calibrate(
    model: ModelName,
    subject: Annotated[str | None, typer.Argument(help="Whose version to make.")] = None,
    everyone: Annotated[bool, typer.Option("--all", help="Every subject who has enough new runs.")] = False,
    min_runs: Annotated[
        int | None, typer.Option(help="With --all: how many new labelled runs are enough.  [default: 2]")
    ] = None,
    wait: Wait = False,
    as_json: JsonFlag = False,
) -> None:
    """Make a subject's own version of a model, from their recordings that it has scored.

    Example: rolandic trainings calibrate --all --model hands
    """
    if everyone == bool(subject) or (subject and min_runs is not None):
        raise RolandicError("invalid_request", "Name one subject, or give --all. --min-runs goes with --all.")
    with connect() as client:
        if subject:
            _started(client, client.calibrate(model, subject), wait=wait, as_json=as_json)
            return
        started = client.calibrate_all(model, min_runs=min_runs)
        note(f"Subjects to calibrate: {len(started.trainings)}. With too few new runs: {started.too_few}.")
        if wait:
            _follow_all(client, list(started.trainings.values()), as_json=as_json)
        elif as_json:
            print_json(started)
        elif started.trainings:
            note("To see how they go: rolandic trainings list")


@app.command("list")
def list_trainings(as_json: JsonFlag = False) -> None:
    """Trainings and calibrations, the newest first.

    Example: rolandic trainings list
    """
    with connect() as client:
        found = list(client.trainings())
    if as_json:
        print_json(found)
        return
    rows = ((t.id, t.kind, t.model, t.subject, t.status, _stages(t), _versions(t)) for t in found)
    print_table(("Id", "Kind", "Model", "Subject", "Status", "Stages", "Versions"), rows)


@app.command()
def follow(training_id: Id, as_json: JsonFlag = False) -> None:
    """Print a job's log, until it ends.

    Example: rolandic trainings follow $ID
    """
    with connect() as client:
        _follow(client, training_id, as_json=as_json)


@app.command()
def cancel(training_id: Id) -> None:
    """Stop a job.

    Example: rolandic trainings cancel $ID
    """
    with connect() as client:
        note(f"Training {training_id} has the status {client.cancel_training(training_id).status}.")


def _started(client: "Client", training: "Training", *, wait: bool, as_json: bool) -> None:
    if wait:
        note(f"Training {training.id} is queued.")
        _follow(client, training.id, as_json=as_json)
    elif as_json:
        print_json(training)
    else:
        typer.echo(training.id)
        note(f"For its log: rolandic trainings follow {training.id}")


def _follow(client: "Client", training_id: str, *, as_json: bool) -> None:
    training = client.follow(training_id, lambda text: note(text.removesuffix("\n")))
    if as_json:
        print_json(training)
    if training.status != "succeeded":
        raise RolandicError(
            "training_failed", training.error.message if training.error else "It was canceled."
        )
    if not as_json:
        typer.echo(f"New versions of {training.model}: {_versions(training)}.")
        if training.calibration and training.calibration.clearly_worse:
            note("--own-models will not use it.")


def _follow_all(client: "Client", ids: list[str], *, as_json: bool) -> None:
    ended = []
    with progress("Calibrating", len(ids)) as advance:
        for training_id in ids:
            ended.append(client.follow(training_id))
            advance(1)
    if as_json:
        print_json(ended)
    elif ended:
        print_table(("Subject", "Version", "Before", "After", "Outcome"), map(_outcome, ended))
    if failed := sum(training.status != "succeeded" for training in ended):
        raise RolandicError("training_failed", f"{failed} of {len(ended)} calibrations did not succeed.")


def _outcome(training: "Training") -> tuple[str | None, ...]:
    if estimate := training.calibration:
        said = percent(estimate.before), percent(estimate.after), estimate.verdict
        return training.subject, _versions(training), *said
    cause = training.error.message if training.error else training.status
    return training.subject, _versions(training), None, None, cause


def _stages(training: "Training") -> str | None:
    done = sum(stage.status == "done" for stage in training.stages)
    return f"{done} of {len(training.stages)}" if training.stages else None


def _versions(training: "Training") -> str | None:
    return ", ".join(map(str, training.versions)) or None
