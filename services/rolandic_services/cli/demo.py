"""`rolandic demo`: the whole main job, from recordings to per-subject results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import option_flags
from rolandic_services.cli.output import note, percent, print_table, progress

if TYPE_CHECKING:
    from rolandic.card import Card
    from rolandic.options import ReadOptions
    from rolandic_training.datasets.dataset import Dataset

MODELS = ["ensemble", "csp-lda", "tangent"]
NAME = "hands"
BUILT_IN = "builtin:left-right"


@option_flags.reading
def demo(
    options: "ReadOptions",
    file: Annotated[
        Path | None,
        typer.Option(
            exists=True, dir_okay=False, help="A recording of your own, to get an answer from first."
        ),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(exists=True, file_okay=False, help="Left/right recordings.  [default: simulated]"),
    ] = None,
    folder: Annotated[Path, typer.Option(file_okay=False, help="Where it works.")] = Path("rolandic-demo"),
) -> None:
    """Score a recording with the built-in decoder, then train, serve and score a batch.

    Example: rolandic demo --file my-run.edf --event 1=left_hand --event 2=right_hand
    """
    if file:
        _first_answer(file, options, "")
    given = options.model_dump(mode="json", exclude_unset=True) if data else {}
    dataset = _recordings(data, folder, given)
    unseen = list(dataset.subjects[-2 if len(dataset.subjects) > 4 else -1 :])
    files = [dataset.root / entry.file for entry in dataset.entries if entry.subject in unseen]
    mark = " (simulated data)" if dataset.simulated else ""
    if not file:
        _first_answer(files[0], options, mark)
    subjects = len(dataset.subjects) - len(unseen)
    note(f"\n2/4 Training on {subjects} subjects{mark}, with `dvc repro` in {folder}.")
    _train(folder, given | {"path": str(dataset.root) if data else "data/simulated", "exclude": unseen})
    bundle, card = _best(folder, mark)
    note(f"\n3/4 Starting the API, the workers, Redis and TorchServe, and promoting {card.model}.")
    _serve(folder / "home", bundle, files, f"{card.model} on subjects that it never saw{mark}")
    _print_next_steps(folder, real=data is not None)


def _first_answer(recording: Path, options: "ReadOptions", mark: str) -> None:
    import rolandic
    from rolandic_services.cli.predict import check_none_failed, print_result, scored

    note(f"1/4 Scoring {recording.name}{mark} with {BUILT_IN}, which needs no training.")
    scoring = rolandic.ScoringOptions(**options.model_dump())
    results = list(scored(rolandic.load(BUILT_IN), [recording], scoring))
    check_none_failed(results)
    for result in results:
        print_result(result)


def _recordings(data: Path | None, folder: Path, given: dict[str, Any]) -> "Dataset":
    from rolandic_training.datasets.dataset import Selection
    from rolandic_training.datasets.ingest import open_dataset
    from rolandic_training.datasets.simulator import Cohort, simulate
    from rolandic_training.datasets.tasks import classes_of

    if data is None:
        data = folder / "data/simulated"
        simulate(Cohort(), data, progress=True)
    dataset = open_dataset(Selection(path=str(data), **given), classes_of("left-right"), progress=True)
    if len(dataset.subjects) < 3:
        message = f"The demo needs 3 subjects, and {data} has {len(dataset.subjects)}. Use `rolandic train`."
        raise RolandicError("too_few_subjects", message)
    return dataset


def _train(folder: Path, data: dict[str, Any]) -> None:
    import subprocess
    import sys

    from rolandic_training.pipeline.workspace import create_workspace

    create_workspace(folder, {"run": MODELS} | {f"data.{key}": value for key, value in data.items()})
    lines, command = [], [sys.executable, "-P", "-m", "dvc", "repro"]
    with (
        subprocess.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as dvc,
        progress("Stages", 4 + 5 * len(MODELS)) as advance,
    ):
        for line in dvc.stdout or ():
            lines.append(line.strip())
            advance(line.startswith(("Running stage", "Stage ")))
    if dvc.returncode:
        cause = next((line for line in lines if line.lower().startswith("error")), " ".join(lines[-1:]))
        raise RolandicError(
            "pipeline_failed", f"{cause.partition(': ')[2]} For more, run `dvc repro` in {folder}."
        )


def _best(folder: Path, mark: str) -> tuple[Path, "Card"]:
    from rolandic.bundle import read_manifest
    from rolandic_training.pipeline.outputs import ModelOutputs

    cards = {
        path: read_manifest(path).card for path in (folder / ModelOutputs(name).bundle for name in MODELS)
    }
    ranked = sorted(cards.items(), key=lambda item: -item[1].evaluations[0].accuracy)
    rows = (
        (
            card.model,
            percent(card.evaluations[0].accuracy),
            "{:.0%} to {:.0%}".format(*card.evaluations[0].interval),
        )
        for _, card in ranked
    )
    best = ranked[0][1]
    title = f"\nLeaderboard: {best.evaluations[0].protocol}, {best.view} view{mark}"
    print_table(("Model", "Accuracy", "95% interval"), rows, title)
    if best.audit:
        typer.echo(f"Audit of {best.model}: {best.audit.verdict}")
    return ranked[0]


def _serve(home: Path, bundle: Path, files: list[Path], title: str) -> None:
    from rolandic.client import Client
    from rolandic_services.cli.batches import print_subjects
    from rolandic_services.local.stack import EMBEDDED, running_stack

    with (
        running_stack(home, **EMBEDDED) as stack,
        Client(stack.url, stack.create_key("admin", "demo")) as client,
    ):
        # Forced, because a second demo on other data could not be compared with the first.
        version = client.add_model(bundle, NAME).version
        client.promote(NAME, version, force=version > 1)
        note(f"4/4 Submitting {len(files)} recordings as a batch.")
        batch = client.wait(client.submit(files, NAME))
        print_subjects(client.results(batch), f"\n{title}")
    if batch.counts.failed:
        raise RolandicError(
            "files_failed", f"{batch.counts.failed} recordings failed; their causes are above."
        )


def _print_next_steps(folder: Path, *, real: bool) -> None:
    import shlex
    import shutil
    import sys

    def quoted(path: Path) -> str:
        return shlex.quote(str(path))

    steps = {
        "Score your own file": f"rolandic predict {BUILT_IN} FILE",
        "Read the report": quoted(folder / "outputs/report.html"),
        "Open the console": f"ROLANDIC_HOME={quoted(folder / 'home')} rolandic up",
        "Train more models": "rolandic init lab --data FOLDER && cd lab && dvc repro",
    }
    if not real:
        steps["Use real recordings"] = "rolandic demo --data FOLDER"
    if not shutil.which("rolandic"):
        steps = {"First": f". {quoted(Path(sys.executable).with_name('activate'))}"} | steps
    typer.echo("\nNext steps\n" + "\n".join(f"  {what + ':':22}{how}" for what, how in steps.items()))
