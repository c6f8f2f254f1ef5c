"""`rolandic calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic_services.cli import flags, option_flags
from rolandic_services.cli.output import JsonFlag, note, print_json, print_line

if TYPE_CHECKING:
    from rolandic.options import ReadOptions


@option_flags.reading
def calibrate(
    bundle: flags.Bundle,
    files: Annotated[list[Path], typer.Argument(help="Labelled runs of one person: files, folders or zips.")],
    out: flags.Out,
    options: "ReadOptions",
    subject: Annotated[str | None, typer.Option(help="Who it is, where the files' names do not say.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Adapt a decoder to one person, and estimate whether that helped.

    Example: rolandic calibrate builtin:left-right run-1.edf run-2.edf run-3.edf --out mine.rolandic
    """
    from rolandic_training import commands

    card = commands.calibrate(bundle, flags.recordings(files), out, options, subject, warn=note).card
    if as_json:
        print_json({"bundle": str(out), **card.model_dump(mode="json")})
        return
    if card.calibration:
        print_line(f"{card.calibration.figures}{' The data is simulated.' if card.simulated else ''}")
        print_line(card.calibration.verdict)
    note(f"Wrote {out}: {card.model}, calibrated for {card.calibrated_for}.")
