"""`rolandic predict`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import flags, option_flags
from rolandic_services.cli.output import (
    JsonFlag,
    note,
    percent,
    print_json,
    print_line,
    print_table,
    progress,
)

if TYPE_CHECKING:
    from rolandic.decoder import Decoder
    from rolandic.options import ScoringOptions
    from rolandic.results import Quality, Result


@option_flags.scoring
def predict(
    bundle: flags.Bundle,
    files: Annotated[list[Path], typer.Argument(help="Recordings, folders of them, or zips.")],
    options: "ScoringOptions",
    csv: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Also write a CSV file, with a row for each trial.")
    ] = None,
    bids_events: Annotated[
        Path | None,
        typer.Option(
            file_okay=False, help="Also write each recording's answers to this folder, as BIDS events."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Score recordings with a decoder.

    A file that fails does so alone, and the exit status is then 1.

    Example: rolandic predict builtin:left-right my-run.edf --event 1=left_hand --event 2=right_hand
    """
    from rolandic_services.processes import tune_process

    tune_process()
    from rolandic.decoder import Decoder
    from rolandic_services.cli.result_files import result_files

    decoder, kept = Decoder.load(bundle), []
    with result_files(csv, bids_events, decoder.manifest.classes) as write:
        for result in scored(decoder, files, options):
            (print_json if as_json else print_result)(result)
            write(result)
            kept.append(result.model_copy(update={"trials": []}) if as_json else result)
    if not as_json and len(kept) > 1:
        from rolandic_services.cli.batches import print_subjects

        print_subjects(
            (one.model_copy(update={"warnings": []}) for one in kept if not one.error), "\nBy subject"
        )
        causes = [(one.file, one.error.message) for one in kept if one.error]
        for name, cause in causes[1:]:  # the last line gives the first
            note(f"{name} failed: {cause.removeprefix(f'{name}: ')}")
    check_none_failed(kept)


def scored(decoder: "Decoder", files: Sequence[Path], options: "ScoringOptions") -> Iterator["Result"]:
    from rolandic.recordings.files.names import subject_of
    from rolandic.results import Result

    paths = flags.recordings(files)
    with progress("Scoring", len(paths)) as advance:
        for name, path in paths:
            try:
                yield decoder.predict(path, options, name=name)
            except RolandicError as error:
                yield Result.failed(name, subject_of(name), decoder.model, error)
            advance(1)


def check_none_failed(results: Sequence["Result"]) -> None:
    failures = [(result.file, result.error.message) for result in results if result.error]
    if failures:
        name, cause = failures[0]
        more = f" ({len(failures)} of {len(results)} files failed.)" if len(results) > 1 else ""
        raise RolandicError("files_failed", (cause if name in cause else f"{name}: {cause}") + more)


def print_result(result: "Result") -> None:
    if result.error:
        return
    title = f"{result.file}: {result.tally}" if any(t.truth for t in result.trials) else result.file
    rows = (
        (f"{t.onset:.1f}", t.label, percent(max(t.probabilities.values())), t.truth) for t in result.trials
    )
    print_table(("Onset (s)", "Label", "Confidence", "Truth"), rows, title)
    if result.quality:
        print_line(_electrodes(result.quality))
    for warning in result.warnings:
        note(f"Warning: {warning}")


def _electrodes(quality: "Quality") -> str:
    used, seen = f"Electrodes used: {' '.join(quality.electrodes)}.", quality.coverage
    if not seen:
        return used
    return (
        f"{used}\nCoverage of the hand areas: {seen.rating} (left {seen.left:.0%}, right {seen.right:.0%})."
    )
