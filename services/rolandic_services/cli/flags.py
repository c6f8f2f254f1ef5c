"""Options that several of the decoder commands take."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

Out = Annotated[Path, typer.Option(dir_okay=False, help="The bundle to write.")]
Bundle = Annotated[Path, typer.Argument(help="A .rolandic file, or builtin:left-right.")]
Data = Annotated[Path, typer.Option(help="A folder of recordings.")]
Task = Annotated[str | None, typer.Option(help="left-right (default), fists-feet, four-class, or a,b,c.")]
Model = Annotated[str, typer.Option(help="An entry of `models` in params.yaml.")]
View = Annotated[str | None, typer.Option(help="motor (default), all or eyes.")]
ParamsFile = Annotated[Path | None, typer.Option("--params", help="A params.yaml that changes the defaults.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a params.yaml key, such as seed=1."),
]


def overrides(settings: Sequence[str] | None) -> dict[str, Any]:
    from rolandic_training.params.settings import parse_settings

    return parse_settings(settings or (), "--set")


def recordings(paths: Sequence[Path]) -> list[tuple[str, Path]]:
    from rolandic.recordings.finding import recordings_in

    return recordings_in(paths)
