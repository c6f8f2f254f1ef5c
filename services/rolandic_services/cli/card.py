"""`rolandic card`, and the tables of scores that other commands print too."""

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING

import typer

from rolandic_services.cli import flags
from rolandic_services.cli.output import JsonFlag, percent, print_json, print_line, print_table

if TYPE_CHECKING:
    from rolandic.bundle import Manifest
    from rolandic.card import Card, Scores


def card(bundle: flags.Bundle, as_json: JsonFlag = False) -> None:
    """Show what a decoder was trained on, how it scored, and what it reads.

    Example: rolandic card builtin:left-right
    """
    from rolandic.bundle import read_manifest

    manifest = read_manifest(bundle)
    if as_json:
        about = manifest.model_dump(mode="json", include={"classes", "recipe", "options", "lineage"})
        print_json(manifest.card.model_dump(mode="json") | about)
        return
    for name, text in _facts(manifest).items():
        if text:
            print_line(f"{name + ':':13}{text}")
    _print_held_out(manifest.card)


def print_scores(heading: str, named: Iterable[tuple[str, "Scores"]], title: str) -> None:
    rows = (
        (
            name,
            s.trials,
            s.left_out,
            percent(s.accuracy),
            "{:.0%} to {:.0%}".format(*s.interval),
            "yes" if s.above_chance else "no",
            None if s.calibration_error is None else f"{s.calibration_error:.3f}",
        )
        for name, s in named
    )
    print_table(
        (heading, "Trials", "Left out", "Accuracy", "95% interval", "Above chance", "Calibration error"),
        rows,
        title,
    )


def _facts(manifest: "Manifest") -> dict[str, str | None]:
    about, recipe = manifest.card, manifest.recipe
    kind = "simulated trials" if about.simulated else "trials"
    any_cap = recipe.alignment == "sources"
    read = f"{len(recipe.channels)} cortical sources, from any cap" if any_cap else ", ".join(recipe.channels)
    low, high = min(low for low, _ in recipe.bands), max(high for _, high in recipe.bands)
    remembered = manifest.options.model_dump(mode="json", exclude_defaults=True, exclude={"positions"})
    return {
        "Model": f"{about.model} ({manifest.architecture.name}), in the {about.view} view",
        "Classes": ", ".join(manifest.classes),
        "Reads": "{}; {:g}-{:g} Hz; {:g} to {:g} s after the cue".format(read, low, high, *recipe.window),
        "Trained on": f"{about.trials} {kind} of {len(about.subjects)} subjects",
        "Device": about.device,
        "Calibrated": about.calibrated_for and f"for {about.calibrated_for}",
        "Calibration": f"{c.figures} {c.verdict}" if (c := about.calibration) else None,
        "Remembers": json.dumps(remembered, ensure_ascii=False) if remembered else None,
        "Audit": about.audit.verdict if about.audit else None,
        "Data": about.credit,
    }


def _print_held_out(about: "Card") -> None:
    mark = ", on simulated data" if about.simulated else ""
    named: list[tuple[str, Scores]] = [(scores.protocol, scores) for scores in about.evaluations]
    if about.causal:
        named.append((f"{about.causal.protocol}, causal", about.causal))
    typer.echo()
    if not named:
        print_line("It has no held-out scores. `rolandic train --evaluate` adds them.")
        return
    print_scores("Protocol", named, f"Held-out scores{mark}")
    if about.caps:
        typer.echo()
        print_scores("Cap", ((one.cap, one.scores) for one in about.caps), f"On a new person, by cap{mark}")
