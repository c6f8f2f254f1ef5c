"""`rolandic demo`: the whole main job, from recordings to per-subject results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli.output import note, percent, print_table, progress

if TYPE_CHECKING:
    from rolandic.card import Card
    from rolandic_training.datasets.dataset import Dataset

MODELS = ["ensemble", "csp-lda", "tangent"]
NAME = "hands"


def demo(
    data: Annotated[
        Path | None,
        typer.Option(exists=True, file_okay=False, help="Left/right recordings.  [default: simulated]"),
    ] = None,
    folder: Annotated[Path, typer.Option(file_okay=False, help="Where it works.")] = Path("rolandic-demo"),
) -> None:
    """Train, serve and score, from start to end."""
    dataset = _recordings(data, folder)
    unseen = list(dataset.subjects[-2 if len(dataset.subjects) > 4 else -1 :])
    mark = " (simulated data)" if dataset.simulated else ""
    note(
        f"1/3 Training on {len(dataset.subjects) - len(unseen)} subjects{mark}, with `dvc repro` in {folder}."
    )
    _train(folder, str(dataset.root) if data else "data/simulated", unseen)
    bundle, card = _best(folder, mark)
    note(f"\n2/3 Starting the API, the workers, Redis and TorchServe, and promoting {card.model}.")
    files = [dataset.root / entry.file for entry in dataset.entries if entry.subject in unseen]
    _serve(folder / "home", bundle, files, f"{card.model} on subjects that it never saw{mark}")
    _print_next_steps(folder, bundle, files[0], real=data is not None)


def _recordings(data: Path | None, folder: Path) -> "Dataset":
    from rolandic_training.datasets.dataset import Selection
    from rolandic_training.datasets.ingest import open_dataset
    from rolandic_training.datasets.simulator import Cohort, simulate
    from rolandic_training.datasets.tasks import classes_of

    if data is None:
        data = folder / "data/simulated"
        simulate(Cohort(), data, progress=True)
    dataset = open_dataset(Selection(path=str(data)), classes_of("left-right"), progress=True)
    if len(dataset.subjects) < 3:
        message = f"The demo needs 3 subjects, and {data} has {len(dataset.subjects)}. Use `rolandic train`."
        raise RolandicError("too_few_subjects", message)
    return dataset


def _train(folder: Path, data: str, unseen: list[str]) -> None:
    import subprocess
    import sys

    from rolandic_training.pipeline.workspace import create_workspace

    create_workspace(folder, {"run": MODELS, "data.path": data, "data.exclude": unseen})
    lines, command = [], [sys.executable, "-P", "-m", "dvc", "repro"]
    with (
        subprocess.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as dvc,
        progress("Stages", 3 + 5 * len(MODELS)) as advance,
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
        note(f"3/3 Submitting {len(files)} recordings as a batch.")
        batch = client.wait(client.submit(files, NAME))
        print_subjects(client.results(batch), f"\n{title}")
    if batch.counts.failed:
        raise RolandicError(
            "files_failed", f"{batch.counts.failed} recordings failed; their causes are above."
        )


def _print_next_steps(folder: Path, bundle: Path, recording: Path, *, real: bool) -> None:
    import shlex
    import shutil
    import sys

    def quoted(path: Path) -> str:
        return shlex.quote(str(path))

    steps = {
        "Read the report": quoted(folder / "outputs/report.html"),
        "Score a file": f"rolandic predict {quoted(bundle)} {quoted(recording)}",
        "Open the console": f"ROLANDIC_HOME={quoted(folder / 'home')} rolandic up",
        "Train more models": "rolandic init lab --data FOLDER && cd lab && dvc repro",
    }
    if not real:
        steps["Use real recordings"] = "rolandic demo --data FOLDER"
    if not shutil.which("rolandic"):
        steps = {"First": f". {quoted(Path(sys.executable).with_name('activate'))}"} | steps
    typer.echo("\nNext steps\n" + "\n".join(f"  {what + ':':21}{how}" for what, how in steps.items()))
