"""`rolandic train` and `rolandic evaluate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rolandic_services.cli import flags, option_flags
from rolandic_services.cli.card import print_scores
from rolandic_services.cli.output import JsonFlag, note, percent, print_json

if TYPE_CHECKING:
    from rolandic.card import Evaluation
    from rolandic.options import ReadOptions
    from rolandic_training.params.settings import Params

DEFAULT_MODEL = "ensemble"


@option_flags.reading
def train(
    data: flags.Data,
    out: flags.Out,
    options: "ReadOptions",
    task: flags.Task = None,
    model: flags.Model = DEFAULT_MODEL,
    view: flags.View = None,
    assess: Annotated[
        bool, typer.Option("--evaluate", help="Put held-out scores and the audit in the card. Slower.")
    ] = False,
    params: flags.ParamsFile = None,
    settings: flags.Settings = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a model to a folder of recordings, and write its bundle.

    Example: rolandic train --data recordings --out hands.rolandic
    """
    chosen = _params(params, settings, options, {"data.path": str(data), "task": task, "view": view})
    from rolandic_training import commands

    card = commands.train(chosen, model, out, assess=assess, warn=note).card
    if as_json:
        print_json({"bundle": str(out), **card.model_dump(mode="json")})
        return
    for evaluation in card.evaluations:
        _print_evaluation(evaluation, model, card.view, simulated=card.simulated)
    if card.causal:
        typer.echo(f"Scored causally, as a live system would: {percent(card.causal.accuracy)}.")
    note(
        card.audit.verdict
        if card.audit
        else "The card has no scores. --evaluate adds those that promotion needs."
    )
    origin = "simulated trials" if card.simulated else "trials"
    typer.echo(
        f"Wrote {out}: {model}, {card.view} view, {card.trials} {origin} of {len(card.subjects)} subjects."
    )


@option_flags.reading
def evaluate(
    data: flags.Data,
    options: "ReadOptions",
    task: flags.Task = None,
    model: flags.Model = DEFAULT_MODEL,
    view: flags.View = None,
    protocol: Annotated[
        str | None,
        typer.Option(help="unseen-subject (default), within-subject, cross-session, calibrated or pooled."),
    ] = None,
    causal: Annotated[bool, typer.Option("--causal", help="Score as a live system would.")] = False,
    params: flags.ParamsFile = None,
    settings: flags.Settings = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure a model on trials that it was not fitted to.

    Example: rolandic evaluate --data recordings --set "data.channels=[C3,Cz,C4]"
    """
    given = {
        "data.path": str(data),
        "task": task,
        "view": view,
        "evaluation.protocols": protocol and [protocol],
        "causal": causal,
    }
    chosen = _params(params, settings, options, given)
    from rolandic_training import commands

    evaluation, experiment = commands.evaluate(chosen, model, note)
    dataset = experiment.dataset
    if as_json:
        about = {
            "model": model,
            "view": chosen.view,
            "causal": chosen.causal,
            "classes": dataset.classes,
            "simulated": dataset.simulated,
        }
        print_json(about | evaluation.model_dump(mode="json"))
    else:
        name = f"{model}, causal" if chosen.causal else model
        _print_evaluation(evaluation, name, chosen.view, simulated=dataset.simulated)


def _params(
    file: Path | None,
    settings: Sequence[str] | None,
    options: "ReadOptions",
    given: dict[str, Any],
) -> "Params":
    from rolandic_training.params.settings import with_overrides

    maps = {
        f"data.{name}": value for name, value in options.model_dump(mode="json", exclude_unset=True).items()
    }
    return with_overrides(flags.overrides(settings) | {k: v for k, v in given.items() if v} | maps, file)


def _print_evaluation(evaluation: "Evaluation", model: str, view: str, *, simulated: bool) -> None:
    named = [*((scores.subject, scores) for scores in evaluation.subjects), ("Mean", evaluation)]
    title = f"{model}, {view} view, {evaluation.protocol}{', on simulated data' if simulated else ''}"
    print_scores("Subject", named, title)
