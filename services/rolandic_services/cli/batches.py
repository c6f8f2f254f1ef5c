"""Scoring through the API."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import option_flags
from rolandic_services.cli.output import JsonFlag, note, percent, print_json, print_table
from rolandic_services.cli.remote import ModelName, connect

if TYPE_CHECKING:
    from rolandic.client import Client
    from rolandic.options import ScoringOptions
    from rolandic.resources import Summary
    from rolandic.results import Result


@option_flags.scoring
def submit(
    paths: Annotated[list[Path], typer.Argument(help="Recordings, folders of them, or zips.")],
    model: ModelName,
    options: "ScoringOptions",
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the results, and print them.")] = False,
    subject: Annotated[str | None, typer.Option(help="Who it is, where the files' names do not say.")] = None,
    own_models: Annotated[
        bool, typer.Option("--own-models", help="Use a subject's calibrated version, where there is one.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Send recordings to the service as one batch.

    Example: rolandic submit recordings --model hands --event 1=left_hand --event 2=right_hand --wait
    """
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
    """Wait for a batch, and print its results. If a file failed, the exit status is 1.

    Example: rolandic results $BATCH --json > results.jsonl
    """
    with connect() as client:
        _report(client, batch_id, as_json=as_json)


def print_subjects(lines: Iterable["Result"], title: str | None = None) -> None:
    """A row for each subject, the accuracy of them all, and then what went wrong."""
    from rolandic.results import warning_lines
    from rolandic.tally import Tally, swap_warning

    counts: dict[str, Counter[str]] = defaultdict(Counter)
    tallies: dict[str, Tally] = defaultdict(Tally)
    warned: dict[str, list[str]] = defaultdict(list)
    classes: Collection[str] = ()
    for result in lines:
        counts[result.subject or "-"].update({result.status: 1, "trials": len(result.trials)})
        tallies[result.subject or "-"] += result.tally
        classes = result.trials[0].probabilities if result.trials else classes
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
            percent(tallies[name].accuracy),
            tallies[name].reasons or None,
        )
        for name, n in sorted(counts.items())
    )
    print_table(("Subject", "Scored", "Failed", "Trials", "Accuracy", "Left out"), rows, title)
    if len(tallies) > 1 and classes:
        typer.echo(f"In all: {sum(tallies.values(), Tally())}.")
    for line in warning_lines(warned):
        note(line)
    for name, tally in sorted(tallies.items()):
        swapped = swap_warning(tally.right, tally.judged, classes)
        if swapped and swapped not in warned:  # else the subject's only file has said so
            note(f"Warning ({'all files with no subject' if name == '-' else name}): {swapped}")


def _print_against_chance(summary: "Summary") -> None:
    if summary.interval:
        low, high = summary.interval
        verdict = "above" if summary.above_chance else "not clearly above"
        score = f"The batch's accuracy is {summary.accuracy:.1%} (95% interval {low:.0%} to {high:.0%})"
        simulated = " The model was trained on simulated data." * summary.simulated
        typer.echo(f"{score}, which is {verdict} chance ({summary.chance:.0%}).{simulated}")


def _report(client: "Client", batch_id: str, *, as_json: bool) -> None:
    counts = client.wait(batch_id).counts
    if as_json:
        for result in client.results(batch_id):
            print_json(result)
    else:
        print_subjects(client.results(batch_id))
        _print_against_chance(client.summary(batch_id))
    if counts.failed:
        cause = next(result.error.message for result in client.results(batch_id) if result.error)
        raise RolandicError("files_failed", f"{counts.failed} of {counts.ended} files failed. First: {cause}")
