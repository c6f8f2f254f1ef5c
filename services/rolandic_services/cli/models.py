"""The registry, through the API."""

from itertools import starmap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic_services.cli.output import JsonFlag, note, percent, print_json, print_table
from rolandic_services.cli.remote import connect

if TYPE_CHECKING:
    from rolandic.resources import Model, Version

app = typer.Typer(
    help="Add models to the service, choose the live version, and retire old ones.", no_args_is_help=True
)
VersionOrAll = Annotated[int | None, typer.Argument(help="Without it, the whole model.")]


@app.command()
def add(
    bundle: Annotated[
        Path, typer.Argument(help="A .rolandic file, or a built-in name such as builtin:left-right.")
    ],
    name: Annotated[str, typer.Option(help="What batches will ask for.")],
    as_json: JsonFlag = False,
) -> None:
    """Upload a bundle as the next version of a name.

    Example: rolandic models add builtin:left-right --name hands
    """
    with connect() as client:
        version = client.add_model(bundle, name)
    if as_json:
        print_json(version)
        return
    typer.echo(f"{bundle.name} is version {version.version} of {name}.")
    if subject := version.card.calibrated_for:
        note(
            f"--own-models passes it over. {version.passed_over}"
            if version.passed_over
            else f"--own-models now uses it for {subject}."
        )
    elif not version.live:
        note(f"To make it live: rolandic models promote {name} {version.version}")


@app.command("list")
def list_(
    own: Annotated[
        bool | None, typer.Option("--own/--shared", help="Only subjects' own versions, or none of them.")
    ] = None,
    subject: Annotated[str | None, typer.Option(help="Only this subject's own versions.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Every version of every model.

    Example: rolandic models list --shared
    """
    with connect() as client:
        found = [
            (model, version)
            for model in client.models()
            for version in client.versions(model.name, own=own, subject=subject)
        ]
    if as_json:
        print_json([version for _, version in found])
    elif found:
        print_table(
            ("Name", "Version", "Live", "Model", "View", "Classes", "Held-out accuracy"), starmap(_row, found)
        )
    elif own or subject:
        note("There is no such own version. Make one: rolandic trainings calibrate SUBJECT --model NAME")
    else:
        note("There is no model yet. Add one: rolandic models add builtin:left-right --name hands")


@app.command()
def promote(
    name: str,
    version: int,
    force: Annotated[bool, typer.Option("--force", help="Overrule the gate.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Make a version live, unless it is clearly worse, cannot be compared, or reads the eyes.

    Example: rolandic models promote hands 2
    """
    with connect() as client:
        _print_live(client.promote(name, version, force=force), as_json=as_json)


@app.command()
def rollback(name: str, as_json: JsonFlag = False) -> None:
    """Undo the last promotion.

    Example: rolandic models rollback hands
    """
    with connect() as client:
        _print_live(client.rollback(name), as_json=as_json)


@app.command()
def retire(name: str, version: VersionOrAll = None) -> None:
    """Keep a version or a whole model, but score nothing with it.

    Example: rolandic models retire hands 1
    """
    with connect() as client:
        client.retire_model(name) if version is None else client.retire_version(name, version)
    note(f"Retired {_named(name, version)}. `rolandic models restore` undoes this.")


@app.command()
def restore(name: str, version: VersionOrAll = None) -> None:
    """Undo a retirement.

    Example: rolandic models restore hands 1
    """
    with connect() as client:
        client.restore_model(name) if version is None else client.restore_version(name, version)
    note(f"Restored {_named(name, version)}.")


@app.command()
def delete(name: str, version: VersionOrAll = None) -> None:
    """Delete a version or a whole model, for good. Past results stay.

    Example: rolandic models delete hands 1
    """
    with connect() as client:
        client.delete_model(name) if version is None else client.delete_version(name, version)
    note(f"Deleted {_named(name, version)}.")


def _named(name: str, version: int | None) -> str:
    return name if version is None else f"version {version} of {name}"


def _print_live(model: "Model", *, as_json: bool) -> None:
    if as_json:
        print_json(model)
    else:
        typer.echo(f"Version {model.live} of {model.name} is live.")


def _row(model: "Model", version: "Version") -> tuple[object, ...]:
    card, score = version.card, None
    if card.calibration:
        score = f"{percent(card.calibration.after)} (own runs{', simulated data' if card.simulated else ''})"
    elif card.evaluations:
        first = card.evaluations[0]
        score = f"{percent(first.accuracy)} ({first.protocol}{', simulated data' if card.simulated else ''})"
    retired = model.retired_at or version.retired_at
    decoder = f"{card.model}, for {card.calibrated_for}" if card.calibrated_for else card.model
    return (
        version.name,
        version.version,
        "retired" if retired else "passed over" if version.passed_over else "yes" * version.live,
        decoder,
        card.view,
        ", ".join(version.classes),
        score,
    )
