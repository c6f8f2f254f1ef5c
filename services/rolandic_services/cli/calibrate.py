"""`rolandic calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic_services.cli import flags
from rolandic_services.cli.output import JsonFlag, note, print_json

if TYPE_CHECKING:
    pass


def calibrate(
    bundle: flags.Bundle,
    files: Annotated[list[Path], typer.Argument(help="A few labelled runs of one person.")],
    out: flags.Out,
    subject: Annotated[str | None, typer.Option(help="Who it is, where the files' names do not say.")] = None,
    event: flags.Events = None,
    channel: flags.Channels = None,
    as_json: JsonFlag = False,
) -> None:
    """Adapt a bundle to one person."""
    from rolandic.options import ReadOptions
    from rolandic_training import commands

    options = ReadOptions(
        event_map=flags.pairs("--event", event), channel_map=flags.pairs("--channel", channel)
    )
    card = commands.calibrate(bundle, flags.recordings(files), out, options, subject, warn=note).card
    if as_json:
        print_json({"bundle": str(out), **card.model_dump(mode="json")})
    else:
        note(f"Wrote {out}: {card.model}, calibrated for {card.calibrated_for}.")
