"""What the commands that go through the API share."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rolandic.client import Client

ModelName = Annotated[str, typer.Option("--model", help="A name from `rolandic models list`.")]


def connect() -> "Client":
    """By ROLANDIC_URL and ROLANDIC_API_KEY."""
    from rolandic.client import Client

    return Client()
