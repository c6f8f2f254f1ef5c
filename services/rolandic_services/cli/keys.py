"""API keys. These commands work on the store itself, so they need no key and no running service."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic_services.cli.operate import open_backend
from rolandic_services.cli.output import JsonFlag, note, print_json, print_table

if TYPE_CHECKING:
    from rolandic_services.store.database import Database

app = typer.Typer(
    help="Make and revoke API keys, and links that sign in to the console.", no_args_is_help=True
)


class Role(StrEnum):
    admin = "admin"
    submit = "submit"
    read = "read"


@app.command()
def create(
    role: Annotated[
        Role, typer.Option(help="`read` looks, `submit` also scores, and `admin` does everything.")
    ],
    name: Annotated[str, typer.Option(help="Whose it is, for the audit log.")] = "",
) -> None:
    """Print a new key. It is stored hashed, and cannot be shown again.

    Example: rolandic keys create --role submit --name stimulus-pc
    """
    from rolandic_services.store.keys import create_key

    with _database().write() as session:
        secret = create_key(session, role.value, name)
    typer.echo(secret)


@app.command()
def link(
    url: Annotated[
        str, typer.Option(envvar="ROLANDIC_URL", help="The console's address.")
    ] = "http://127.0.0.1:8000",
    role: Annotated[Role, typer.Option(help="What whoever opens it may do.")] = Role.admin,
) -> None:
    """Print a link that signs in to the console. It works once, within an hour.

    Example: rolandic keys link --url https://rolandic.example.org --role submit
    """
    from rolandic_services.store.keys import create_link

    with _database().write() as session:
        address = create_link(session, url, role.value)
    typer.echo(address)


@app.command("list")
def list_(as_json: JsonFlag = False) -> None:
    """Every key's id, name and role.

    Example: rolandic keys list --json
    """
    from rolandic_services.store.keys import list_keys

    with _database().read() as session:
        keys = list_keys(session)
    if as_json:
        print_json(keys)
        return
    rows = ((k.id, k.name, k.role, k.created_at.date(), k.revoked_at and k.revoked_at.date()) for k in keys)
    print_table(("Id", "Name", "Role", "Made", "Revoked"), rows)


@app.command()
def revoke(key_id: Annotated[str, typer.Argument(metavar="ID", help="From `rolandic keys list`.")]) -> None:
    """Refuse a key from now on.

    Example: rolandic keys revoke 06631f6f535bfa1316192cf6
    """
    from rolandic_services.store.keys import revoke_key

    with _database().write() as session:
        revoke_key(session, key_id)
    note(f"Revoked {key_id}.")


def _database() -> "Database":
    from rolandic_services.lab.installation import prepare

    backend = open_backend()
    prepare(backend)
    return backend.database
