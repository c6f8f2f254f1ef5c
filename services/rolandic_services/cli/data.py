"""`rolandic data`: simulate, download and check folders of recordings."""

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rolandic.errors import RolandicError
from rolandic_services.cli import option_flags
from rolandic_services.cli.output import JsonFlag, note, print_json, print_table

if TYPE_CHECKING:
    from rolandic.options import ReadOptions
    from rolandic_training.datasets.dataset import Dataset

app = typer.Typer(help="Simulate, download and check data sets.", no_args_is_help=True, rich_markup_mode=None)

Folder = Annotated[Path, typer.Argument(metavar="DIR", show_default=False)]
Task = Annotated[
    str, typer.Option(help="left-right, fists-feet, four-class, or classes with commas between.")
]
LEFT_OUT_SHOWN = 3


class Movement(StrEnum):
    imagined = "imagined"
    executed = "executed"
    both = "both"


@app.command()
def simulate(
    folder: Folder,
    task: Task = "left-right",
    subjects: Annotated[int, typer.Option(help="How many.")] = 8,
    sessions: Annotated[int, typer.Option(help="For each subject.")] = 1,
    runs: Annotated[int, typer.Option(help="In each session.")] = 3,
    effect: Annotated[float, typer.Option(help="Depth of suppression, from 0 (no motor signal) to 1.")] = 0.5,
    gaze: Annotated[float, typer.Option(help="How far the eyes follow the cue: 1 is a full glance.")] = 0.0,
    seed: int = 0,
) -> None:
    """Write a simulated cohort of EDF+ files.

    Example: rolandic data simulate recordings --subjects 4
    """
    from rolandic_training.datasets import simulator

    size = {"subjects": subjects, "sessions": sessions, "runs": runs}
    settings = {**size, "task": task, "effect": effect, "gaze": gaze, "seed": seed}
    simulator.simulate(simulator.Cohort.parse(settings, "Cannot simulate"), folder, progress=True)
    note(f"Wrote simulated recordings to {folder}. Scores on them say nothing about real EEG.")


@app.command()
def download(
    name: Annotated[str, typer.Argument(metavar="NAME", show_default=False)],
    folder: Folder,
    subjects: Annotated[str | None, typer.Option(help="Numbers, such as 1-10,15.  [default: all]")] = None,
    runs: Annotated[str | None, typer.Option(help="For physionet.  [default: 4,6,8,10,12,14]")] = None,
    source: Annotated[
        str | None,
        typer.Option(help="For physionet, a mirror's URL. For iii-3a, the folder of its GDF files."),
    ] = None,
) -> None:
    """Fetch a public data set into a folder.

    NAME is physionet; iii-3a; with the moabb extra, iv-2a, iv-2b, iii-4a, high-gamma or kaya; or the class
    name of any other motor-imagery set in MOABB. Run it again to finish an interrupted download.

    Example: rolandic data download physionet recordings --subjects 1-12
    """
    from rolandic_training.datasets import competition_3a, moabb_sets, physionet

    chosen = _numbers(subjects, "--subjects")
    if name.lower() == "physionet":
        chosen_runs = _numbers(runs, "--runs") or physionet.IMAGERY_RUNS
        url = physionet.URL if source is None else source
        physionet.download(folder, url, chosen or physionet.SUBJECTS, chosen_runs, progress=True)
        note(physionet.CREDIT)
    elif runs is not None:
        raise RolandicError("invalid_setting", "--runs is for physionet only: leave it out.")
    elif name.lower() == "iii-3a":
        competition_3a.convert(Path(source or "."), folder, chosen, progress=True)
    elif source is not None:
        raise RolandicError("invalid_setting", "--source is for physionet and iii-3a only: leave it out.")
    else:
        found = moabb_sets.find_source(name)
        moabb_sets.download(found, folder, chosen, progress=True)
        if found.doi:
            note(f"Its authors ask to be cited: doi:{found.doi}")
    note(f"Saved in {folder}. See what it holds with `rolandic data check`.")


@app.command()
@option_flags.reading
def check(
    folder: Folder,
    options: "ReadOptions",
    task: Task = "left-right",
    movement: Annotated[Movement, typer.Option(help="Which runs to use.")] = Movement.imagined,
    as_json: JsonFlag = False,
) -> None:
    """Show what training would take from a folder: each subject's trials by class.

    Example: rolandic data check recordings --event 1=left_hand --event 2=right_hand
    """
    from rolandic_training.datasets.dataset import Selection, trial_counts
    from rolandic_training.datasets.ingest import open_dataset
    from rolandic_training.datasets.tasks import classes_of

    selection = Selection(
        path=str(folder),
        movement=movement.value,
        **options.model_dump(),
    )
    dataset = open_dataset(selection, classes_of(task), progress=True)
    counts = trial_counts(dataset)
    if as_json:
        print_json({**dataset.model_dump(mode="json"), "hash": dataset.hash, "trials": counts})
        return
    rows = []
    for subject, trials in counts.items():
        sessions = [entry.session for entry in dataset.entries if entry.subject == subject]
        rows.append([subject, len(set(sessions)), len(sessions), *trials.values()])
    sizes = " or ".join(map(str, sorted({len(cap) for cap in dataset.caps})))
    title = f"{'Simulated data: ' * dataset.simulated}{sizes} EEG channels, {dataset.rate:g} Hz"
    print_table(["Subject", "Sessions", "Recordings", *dataset.classes], rows, title)
    _note_left_out(dataset)


def _note_left_out(dataset: "Dataset") -> None:
    for reason in dict.fromkeys(left.reason for left in dataset.left_out):
        files = [left.file for left in dataset.left_out if left.reason == reason]
        more = f" and {len(files) - LEFT_OUT_SHOWN} more" if len(files) > LEFT_OUT_SHOWN else ""
        note(f"Left out ({reason}): {', '.join(files[:LEFT_OUT_SHOWN])}{more}")


def _numbers(text: str | None, flag: str) -> list[int]:
    numbers: list[int] = []
    for part in [] if text is None else text.split(","):
        match = re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", part)
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise RolandicError(
                "invalid_setting", f"{flag} cannot be {text!r}: give numbers, such as 1-10,15."
            )
        numbers += span
    return sorted(set(numbers))
