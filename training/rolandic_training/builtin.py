"""Rebuilds the decoders that ship in the package: `python -m rolandic_training.builtin PHYSIONET_FOLDER`."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from rolandic.bundle import BUILT_IN_FOLDER, read_bundle, write_bundle
from rolandic.card import CapScores, Scores
from rolandic.errors import RolandicError
from rolandic.recordings.channels.lead_fields import choose_electrodes
from rolandic_training import commands
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.physionet import CREDIT
from rolandic_training.datasets.tasks import classes_of
from rolandic_training.experiment import Experiment
from rolandic_training.params.settings import Params, with_overrides
from rolandic_training.trials import prepare

MODEL = "ensemble"
TASKS = ("left-right", "fists-feet")
CAPS = {
    "64 channels": "",
    "32 channels": "Fp1 Fp2 AF3 AF4 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 "
    "P7 P3 Pz P4 P8 PO3 PO4 O1 Oz O2",
    "19 channels (10-20)": "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2",
    "8 over the motor cortex": "FC3 FC4 C3 Cz C4 CP3 CPz CP4",
    "8 as OpenBCI wires them": "Fp1 Fp2 C3 C4 P7 P8 O1 O2",
    "3 channels": "C3 Cz C4",
}


def build(data: Path, task: str, folder: Path) -> str:
    """Writes the decoder only if it is above chance on people whom it never saw. Returns what happened."""
    params = with_overrides({"data.path": str(data), "task": task})
    with TemporaryDirectory() as scratch:
        commands.train(params, MODEL, Path(scratch, "draft"), assess=True)
        manifest, weights = read_bundle(Path(scratch, "draft"))
    scores = manifest.card.evaluations[0]
    found = f"builtin:{task} scores {scores.accuracy:.1%} on unseen subjects"
    if not scores.above_chance:
        return f"{found}, which is not above chance, so it was not written."
    card = manifest.card.model_copy(update={"model": task, "caps": cap_scores(params), "credit": CREDIT})
    write_bundle(folder / f"{task}.rolandic", manifest.model_copy(update={"card": card}), weights)
    return f"{found}, and was written."


def cap_scores(params: Params) -> list[CapScores]:
    """As the decoder is used: fitted to other people's full caps, and scored on one person's smaller cap."""
    dataset = open_dataset(params.data, classes_of(params.task))
    experiment, found = Experiment(params, MODEL, dataset), []
    with TemporaryDirectory() as scratch:
        full = prepare(dataset, experiment.recipe, Path(scratch, "full"))
        folds = experiment.folds(full, "unseen-subject")
        fits = {fold.fit: experiment.fit(full.take(fold.training)) for fold in folds}
        for number, (cap, names) in enumerate(CAPS.items()):
            cut_down = dataset.model_copy(update={"only": tuple(names.split())})
            trials = prepare(cut_down, full.recipe, Path(scratch, str(number)))
            predictions = experiment.predict(trials, "unseen-subject", lambda name, _: fits[name])
            scores = experiment.score(predictions, "unseen-subject").model_dump(
                include=set(Scores.model_fields)
            )
            electrodes = choose_electrodes(full.recipe.channels, cut_down.only or dataset.channels)
            found.append(CapScores(cap=cap, electrodes=list(electrodes), scores=Scores(**scores)))
    return found


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        for task in TASKS:
            sys.stdout.write(build(Path(sys.argv[1]), task, BUILT_IN_FOLDER) + "\n")
    except RolandicError as error:
        sys.exit(f"Error: {error}")


if __name__ == "__main__":
    main()
