"""Options that several of the decoder commands take."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rolandic.errors import RolandicError

if TYPE_CHECKING:
    from rolandic.options import ScoringOptions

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
Events = Annotated[
    list[str] | None,
    typer.Option("--event", metavar="TEXT=CLASS", help="Take this event as a cue of that class."),
]
Channels = Annotated[
    list[str] | None,
    typer.Option("--channel", metavar="LABEL=NAME", help="Give a channel its standard name."),
]
Mode = Annotated[str, typer.Option(help="cues; or, for a recording without them, sliding or detect.")]
Step = Annotated[float, typer.Option(help="Seconds between sliding windows.")]
Threshold = Annotated[float, typer.Option(help="Abstain below this probability.")]


def scoring_options(
    mode: str, step: float, threshold: float, event: Sequence[str] | None, channel: Sequence[str] | None
) -> "ScoringOptions":
    from rolandic.options import ScoringOptions

    maps = {"event_map": pairs("--event", event), "channel_map": pairs("--channel", channel)}
    return ScoringOptions.parse({"mode": mode, "step": step, "threshold": threshold, **maps}, "Options")


def pairs(flag: str, values: Sequence[str] | None) -> dict[str, str]:
    """Split at the last `=`, since a lab's event text may hold one."""
    split = [value.rpartition("=") for value in values or ()]
    if not all(key and value for key, _, value in split):
        raise RolandicError("invalid_setting", f"{flag} takes two names with = between them.")
    return {key: value for key, _, value in split}


def overrides(settings: Sequence[str] | None) -> dict[str, Any]:
    from rolandic_training.params.settings import parse_settings

    return parse_settings(settings or (), "--set")


def recordings(paths: Sequence[Path]) -> list[tuple[str, Path]]:
    from rolandic.recordings.finding import recordings_in

    return recordings_in(paths)
