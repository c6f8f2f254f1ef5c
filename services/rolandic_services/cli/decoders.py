"""Commands that make and use decoders, with no service running."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import flags
from rolandic_services.cli.output import JsonFlag, note, percent, print_json, print_table, progress

if TYPE_CHECKING:
    from rolandic.card import Evaluation
    from rolandic.results import Result
    from rolandic_training.params.settings import Params

Out = Annotated[Path, typer.Option(dir_okay=False, help="The bundle to write.")]
Bundle = Annotated[Path, typer.Argument(help="A .rolandic file.")]
DEFAULT_MODEL = "ensemble"


def train(
    data: flags.Data,
    out: Out,
    task: flags.Task = None,
    model: flags.Model = DEFAULT_MODEL,
    view: flags.View = None,
    assess: Annotated[
        bool, typer.Option("--evaluate", help="Put held-out scores and the audit in the card. Slower.")
    ] = False,
    event: flags.Events = None,
    channel: flags.Channels = None,
    params: flags.ParamsFile = None,
    settings: flags.Settings = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a model to a folder, and write its bundle."""
    chosen = _params(params, settings, event, channel, {"data.path": str(data), "task": task, "view": view})
    from rolandic_training import commands

    card = commands.train(chosen, model, out, assess=assess, warn=note).card
    if as_json:
        print_json({"bundle": str(out), **card.model_dump(mode="json")})
        return
    for evaluation in card.evaluations:
        _print_evaluation(evaluation, model, card.view, simulated=card.simulated)
    note(
        card.audit.verdict
        if card.audit
        else "The card has no scores. --evaluate adds those that promotion needs."
    )
    origin = "simulated trials" if card.simulated else "trials"
    typer.echo(
        f"Wrote {out}: {model}, {card.view} view, {card.trials} {origin} of {len(card.subjects)} subjects."
    )


def evaluate(
    data: flags.Data,
    task: flags.Task = None,
    model: flags.Model = DEFAULT_MODEL,
    view: flags.View = None,
    protocol: Annotated[
        str | None,
        typer.Option(help="unseen-subject (default), within-subject, cross-session, calibrated or pooled."),
    ] = None,
    event: flags.Events = None,
    channel: flags.Channels = None,
    params: flags.ParamsFile = None,
    settings: flags.Settings = None,
    as_json: JsonFlag = False,
) -> None:
    """Score a model on held-out trials."""
    given = {
        "data.path": str(data),
        "task": task,
        "view": view,
        "evaluation.protocols": protocol and [protocol],
    }
    chosen = _params(params, settings, event, channel, given)
    from rolandic_training import commands

    evaluation, experiment = commands.evaluate(chosen, model, note)
    dataset = experiment.dataset
    if as_json:
        about = {
            "model": model,
            "view": chosen.view,
            "classes": dataset.classes,
            "simulated": dataset.simulated,
        }
        print_json(about | evaluation.model_dump(mode="json"))
    else:
        _print_evaluation(evaluation, model, chosen.view, simulated=dataset.simulated)


def calibrate(
    bundle: Bundle,
    files: Annotated[list[Path], typer.Argument(help="A few labelled runs of one person.")],
    out: Out,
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
    card = commands.calibrate(bundle, _recordings(files), out, options, subject, warn=note).card
    if as_json:
        print_json({"bundle": str(out), **card.model_dump(mode="json")})
    else:
        note(f"Wrote {out}: {card.model}, calibrated for {card.calibrated_for}.")


def predict(
    bundle: Bundle,
    files: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    mode: flags.Mode = "cues",
    step: flags.Step = 1.0,
    threshold: flags.Threshold = 0.0,
    event: flags.Events = None,
    channel: flags.Channels = None,
    as_json: JsonFlag = False,
) -> None:
    """Score recordings with a bundle. A file that fails does so alone, and the exit status is then 1."""
    from rolandic_services.processes import tune_process

    tune_process()
    from rolandic.decoder import Decoder
    from rolandic.recordings.files.names import subject_of
    from rolandic.results import Result

    options = flags.scoring_options(mode, step, threshold, event, channel)
    paths, decoder, failures = _recordings(files), Decoder.load(bundle), []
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


def _params(
    file: Path | None,
    settings: Sequence[str] | None,
    event: Sequence[str] | None,
    channel: Sequence[str] | None,
    given: dict[str, Any],
) -> "Params":
    from rolandic_training.params.settings import with_overrides

    maps = {
        "data.event_map": flags.pairs("--event", event),
        "data.channel_map": flags.pairs("--channel", channel),
    }
    return with_overrides(flags.overrides(settings) | {k: v for k, v in (given | maps).items() if v}, file)


def _recordings(paths: Sequence[Path]) -> list[tuple[str, Path]]:
    """Named as `submit` names them. A file that is missing stays in the list, so that it fails alone."""
    from rolandic.recordings.finding import find_recordings, shortened

    found = (
        find_recordings(path) if path.is_dir() or path.is_file() else [(path.name, path)] for path in paths
    )
    return shortened([named_file for named_files in found for named_file in named_files])


def _print_evaluation(evaluation: "Evaluation", model: str, view: str, *, simulated: bool) -> None:
    named = [*((scores.subject, scores) for scores in evaluation.subjects), ("Mean", evaluation)]
    rows = (
        (
            name,
            s.trials,
            percent(s.accuracy),
            "{:.0%} to {:.0%}".format(*s.interval),
            "yes" if s.above_chance else "no",
        )
        for name, s in named
    )
    title = f"{model}, {view} view, {evaluation.protocol}{', on simulated data' if simulated else ''}"
    print_table(("Subject", "Trials", "Accuracy", "95% interval", "Above chance"), rows, title)


def _print_result(result: "Result") -> None:
    if result.error:
        note(f"{result.file} failed: {result.error.message}")
        return
    judged = [t.label == t.truth for t in result.trials if t.label and t.truth in t.probabilities]
    title = f"{result.file}: {sum(judged)} of {len(judged)} right" if judged else result.file
    rows = (
        (f"{t.onset:.1f}", t.label, percent(max(t.probabilities.values())), t.truth) for t in result.trials
    )
    print_table(("Onset (s)", "Label", "Confidence", "Truth"), rows, title)
    for warning in result.warnings:
        note(f"Warning: {warning}")
