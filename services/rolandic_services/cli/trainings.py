"""Training as a service: data sets and jobs, through the API."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import flags
from rolandic_services.cli.output import JsonFlag, note, print_json, print_table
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
    """Upload a data set, and print its id."""
    with connect() as client:
        dataset = client.add_dataset(path, name)
    note(f"{dataset.name} has {dataset.recordings} recordings of {len(dataset.subjects)} subjects.")
    (print_json if as_json else typer.echo)(dataset if as_json else dataset.id)


@datasets.command("list")
def list_datasets(as_json: JsonFlag = False) -> None:
    """The newest first."""
    with connect() as client:
        found = list(client.datasets())
    if as_json:
        print_json(found)
        return
    rows = ((d.id, d.name, len(d.subjects), d.recordings, d.created_at.date()) for d in found)
    print_table(("Id", "Name", "Subjects", "Recordings", "Added"), rows)


@datasets.command("delete")
def delete_dataset(dataset_id: Id) -> None:
    """Delete a data set. The versions that were trained on it stay."""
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
    """Run the pipeline on a data set."""
    with connect() as client:
        _started(client, client.train(dataset, name, flags.overrides(settings)), wait=wait, as_json=as_json)


@app.command()
def calibrate(subject: str, model: ModelName, wait: Wait = False, as_json: JsonFlag = False) -> None:
    """Make a subject's own version of a model, from their recordings that it has scored."""
    with connect() as client:
        _started(client, client.calibrate(model, subject), wait=wait, as_json=as_json)


@app.command("list")
def list_trainings(as_json: JsonFlag = False) -> None:
    """The newest first."""
    with connect() as client:
        found = list(client.trainings())
    if as_json:
        print_json(found)
        return
    rows = ((t.id, t.kind, t.model, t.status, _stages(t), _versions(t)) for t in found)
    print_table(("Id", "Kind", "Model", "Status", "Stages", "Versions"), rows)


@app.command()
def follow(training_id: Id, as_json: JsonFlag = False) -> None:
    """Print a job's log, until it ends."""
    with connect() as client:
        _follow(client, training_id, as_json=as_json)


@app.command()
def cancel(training_id: Id) -> None:
    """Stop a job."""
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


def _stages(training: "Training") -> str | None:
    done = sum(stage.status == "done" for stage in training.stages)
    return f"{done} of {len(training.stages)}" if training.stages else None


def _versions(training: "Training") -> str | None:
    return ", ".join(map(str, training.versions)) or None
