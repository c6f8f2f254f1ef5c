"""`rolandic predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import flags, option_flags
from rolandic_services.cli.output import JsonFlag, note, percent, print_json, print_table, progress

if TYPE_CHECKING:
    from rolandic.options import ScoringOptions
    from rolandic.results import Result


@option_flags.scoring
def predict(
    bundle: flags.Bundle,
    files: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    options: "ScoringOptions",
    as_json: JsonFlag = False,
) -> None:
    """Score recordings with a bundle. A file that fails does so alone, and the exit status is then 1."""
    from rolandic_services.processes import tune_process

    tune_process()
    from rolandic.decoder import Decoder
    from rolandic.recordings.files.names import subject_of
    from rolandic.results import Result

    paths, decoder, failures = flags.recordings(files), Decoder.load(bundle), []
    with progress("Scoring", len(paths)) as advance:
        for name, path in paths:
            try:
                result = decoder.predict(path, options, name=name)
            except RolandicError as error:
                result = Result.failed(name, subject_of(name), decoder.model, error)
                failures.append(f"{name}: {error}" if name not in error.message else error.message)
            (print_json if as_json else _print_result)(result)
            advance(1)
    if failures:
        more = f" ({len(failures)} of {len(paths)} files failed.)" if len(paths) > 1 else ""
        raise RolandicError("files_failed", failures[0] + more)


def _print_result(result: "Result") -> None:
    if result.error:
        note(f"{result.file} failed: {result.error.message}")
        return
    title = f"{result.file}: {result.tally}" if any(t.truth for t in result.trials) else result.file
    rows = (
        (f"{t.onset:.1f}", t.label, percent(max(t.probabilities.values())), t.truth) for t in result.trials
    )
    print_table(("Onset (s)", "Label", "Confidence", "Truth"), rows, title)
    for warning in result.warnings:
        note(f"Warning: {warning}")
