"""Scoring through the API."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import flags
from rolandic_services.cli.output import JsonFlag, note, percent, print_json, print_table
from rolandic_services.cli.remote import ModelName, connect

if TYPE_CHECKING:
    from rolandic.client import Client
    from rolandic.results import Result


def submit(
    paths: Annotated[list[Path], typer.Argument(help="Recordings, folders of them, or zips.")],
    model: ModelName,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the results, and print them.")] = False,
    subject: Annotated[str | None, typer.Option(help="Who it is, where the files' names do not say.")] = None,
    own_models: Annotated[
        bool, typer.Option("--own-models", help="Use a subject's calibrated version, where there is one.")
    ] = False,
    mode: flags.Mode = "cues",
    step: flags.Step = 1.0,
    threshold: flags.Threshold = 0.0,
    event: flags.Events = None,
    channel: flags.Channels = None,
    as_json: JsonFlag = False,
) -> None:
    """Send recordings to the service as one batch."""
    options = flags.scoring_options(mode, step, threshold, event, channel)
    with connect() as client:
        batch = client.submit(paths, model, options, subject=subject, own_models=own_models)
        if wait:
            note(f"Batch {batch.id} is being scored by version {batch.model.version} of {model}.")
            _report(client, batch.id, as_json=as_json)
        elif as_json:
            print_json(batch)
        else:
            typer.echo(batch.id)
            note(f"For its results: rolandic results {batch.id}")


def results(batch_id: Annotated[str, typer.Argument(metavar="BATCH")], as_json: JsonFlag = False) -> None:
    """Wait for a batch, and print its results. If a file failed, the exit status is 1."""
    with connect() as client:
        _report(client, batch_id, as_json=as_json)


def _report(client: "Client", batch_id: str, *, as_json: bool) -> None:
    counts = client.wait(batch_id).counts
    if as_json:
        for result in client.results(batch_id):
            print_json(result)
    else:
        print_subjects(client.results(batch_id))
    if counts.failed:
        cause = next(result.error.message for result in client.results(batch_id) if result.error)
        raise RolandicError("files_failed", f"{counts.failed} of {counts.ended} files failed. First: {cause}")


def print_subjects(lines: Iterable["Result"], title: str | None = None) -> None:
    from collections import Counter, defaultdict

    from rolandic.results import warning_lines

    totals: dict[str, Counter[str]] = defaultdict(Counter)
    warned: dict[str, list[str]] = defaultdict(list)
    for result in lines:
        tally = result.tally
        counts = {
            result.status: 1,
            "trials": len(result.trials),
            "judged": tally.judged,
            "right": tally.right,
        }
        totals[result.subject or "-"].update(counts)
        for warning in result.warnings:
            warned[warning].append(result.file)
        if result.error:
            note(f"{result.file} failed: {result.error.message.removeprefix(f'{result.file}: ')}")
    rows = (
        (
            name,
            n["succeeded"],
            n["failed"],
            n["trials"],
            percent(n["right"] / n["judged"] if n["judged"] else None),
        )
        for name, n in sorted(totals.items())
    )
    print_table(("Subject", "Scored", "Failed", "Trials", "Accuracy"), rows, title)
    for line in warning_lines(warned):
        note(line)
