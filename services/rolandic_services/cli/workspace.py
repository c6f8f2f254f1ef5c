"""`rolandic init`."""

from pathlib import Path
from typing import Annotated

import typer

from rolandic_services.cli import flags
from rolandic_services.cli.output import note


def init(
    folder: Annotated[Path, typer.Argument(file_okay=False, help="A new folder, or a clone of a workspace.")],
    data: Annotated[
        Path | None, typer.Option(exists=True, file_okay=False, help="Your recordings.  [default: simulated]")
    ] = None,
    settings: flags.Settings = None,
) -> None:
    """Make a DVC workspace with dvc.yaml and params.yaml."""
    import shlex

    from rolandic_training.pipeline.workspace import create_workspace

    create_workspace(folder, flags.overrides(settings) | ({"data.path": str(data.resolve())} if data else {}))
    note(f"Made a workspace. Look through its params.yaml, then: cd {shlex.quote(str(folder))} && dvc repro")
