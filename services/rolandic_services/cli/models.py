"""The registry, through the API."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic_services.cli.output import JsonFlag, note, percent, print_json, print_table
from rolandic_services.cli.remote import connect

if TYPE_CHECKING:
    from rolandic.resources import Model, Version

app = typer.Typer(help="Add models to the service, and choose the live version.", no_args_is_help=True)


@app.command()
def add(
    bundle: Annotated[Path, typer.Argument(help="A .rolandic file.")],
    name: Annotated[str, typer.Option(help="What batches will ask for.")],
    as_json: JsonFlag = False,
) -> None:
    """Upload a bundle as the next version of a name."""
    with connect() as client:
        version = client.add_model(bundle, name)
    if as_json:
        print_json(version)
        return
    typer.echo(f"{bundle.name} is version {version.version} of {name}.")
    if not version.live:
        note(f"To make it live: rolandic models promote {name} {version.version}")


@app.command("list")
def list_(as_json: JsonFlag = False) -> None:
    """Every version of every model."""
    with connect() as client:
        versions = [version for model in client.models() for version in client.versions(model.name)]
    if as_json:
        print_json(versions)
    elif versions:
        print_table(
            ("Name", "Version", "Live", "Model", "View", "Classes", "Held-out accuracy"), map(_row, versions)
        )
    else:
        note("There is no model yet. Add one: rolandic models add BUNDLE --name NAME")


@app.command()
def promote(
    name: str,
    version: int,
    force: Annotated[bool, typer.Option("--force", help="Overrule the gate.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Make a version live, unless it is clearly worse, cannot be compared, or reads the eyes."""
    with connect() as client:
        _print_live(client.promote(name, version, force=force), as_json=as_json)


@app.command()
def rollback(name: str, as_json: JsonFlag = False) -> None:
    """Undo the last promotion."""
    with connect() as client:
        _print_live(client.rollback(name), as_json=as_json)


def _print_live(model: "Model", *, as_json: bool) -> None:
    if as_json:
        print_json(model)
    else:
        typer.echo(f"Version {model.live} of {model.name} is live.")


def _row(version: "Version") -> tuple[object, ...]:
    card, score = version.card, None
    if card.evaluations:
        first = card.evaluations[0]
        score = f"{percent(first.accuracy)} ({first.protocol}{', simulated data' if card.simulated else ''})"
    model = f"{card.model}, for {card.calibrated_for}" if card.calibrated_for else card.model
    return (
        version.name,
        version.version,
        "yes" * version.live,
        model,
        card.view,
        ", ".join(version.classes),
        score,
    )
