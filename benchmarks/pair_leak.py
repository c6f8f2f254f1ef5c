"""Hwaidi and Chen's four-class experiment, with folds by trial, and with a LEAK.

    python benchmarks/pair_leak.py FOLDER [--folds 1] [--epochs 25]

Each trial of PhysioNet subjects 1-7 is cut into nine samples, one for each symmetric pair of electrodes. Shuffling
those samples across folds puts eight near-copies of each test sample into training. That split exists in this
file alone. It prints accuracies, and no weight leaves the process.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from rolandic.errors import RolandicError
from rolandic.models.architectures.vae_dae_cnn import symmetric_pairs
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.tasks import classes_of
from rolandic_training.experiment import Experiment
from rolandic_training.params.settings import with_overrides
from rolandic_training.trials import Trials, prepare

MODEL = "vae-dae-cnn"
FOLDS = 10
SPLITS = {"Folds by trial": False, "Pair samples shuffled across folds: LEAKS": True}


def pair_samples(trials: Trials, *, leak: bool) -> Trials:
    """Each pair as a trial of its own. `subjects` holds the unit that no split divides, inner ones included."""
    pairs = np.array(symmetric_pairs(trials.recipe.channels))
    signals = trials.map(lambda chunk: chunk[:, :, pairs].swapaxes(1, 2))
    owners = np.repeat(np.arange(len(trials)), len(pairs))
    units = np.arange(len(owners)) if leak else owners
    samples = trials.take(owners).with_signals(signals.reshape(len(owners), *signals.shape[2:]))
    # No recording has these channels, so nothing that is fitted to them could score one.
    recipe = trials.recipe.model_copy(update={"channels": ("left of a pair", "right of a pair")})
    shuffled = np.random.default_rng(0).permutation(units.max() + 1)[units]
    return replace(samples, recipe=recipe, subjects=shuffled.astype(str))


def held_out(samples: Trials, fold: int) -> NDArray[np.bool_]:
    return np.asarray(samples.subjects.astype(int) % FOLDS == fold)


def nearest_neighbour(samples: Trials) -> float:
    """By correlation, over all ten folds."""
    rows = samples.signals().reshape(len(samples), -1)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    right = 0
    for test in (held_out(samples, fold) for fold in range(FOLDS)):
        nearest = (rows[test] @ rows[~test].T).argmax(axis=1)
        right += int((samples.labels[~test][nearest] == samples.labels[test]).sum())
    return right / len(samples)


def network(experiment: Experiment, samples: Trials, folds: int) -> float:
    right = []
    for test in (held_out(samples, fold) for fold in range(folds)):
        estimator = experiment.fit(samples.take(~test))
        right.append(samples.take(test).map(estimator.estimate).argmax(axis=1) == samples.labels[test])
    return float(np.concatenate(right).mean())


def papers_experiment(data: Path, epochs: int) -> Experiment:
    """The paper's preprocessing. The training is shorter than the paper's, and so has a higher rate."""
    shorter = {
        "training.epochs": epochs,
        "training.patience": epochs,
        "training.learning_rate": 0.001,
        "steps.vae.training.epochs": 3,
        "part_training.dae.epochs": 4,
        "part_training.dae.batch_size": 16,
    }
    overrides = {
        "data.path": str(data),
        "data.subjects": [f"S{number:03}" for number in range(1, 8)],
        "task": "four-class",
        "view": "all",
        "budget": "paper",
    }
    params = with_overrides(overrides | {f"models.{MODEL}.{key}": value for key, value in shorter.items()})
    return Experiment(params, MODEL, open_dataset(params.data, classes_of(params.task)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="a folder with all six imagery runs of subjects 1-7")
    parser.add_argument(
        "--folds", type=int, default=1, choices=range(1, FOLDS + 1), help="to fit, of the ten"
    )
    parser.add_argument("--epochs", type=int, default=25)
    arguments = parser.parse_args()
    experiment = papers_experiment(arguments.data, arguments.epochs)
    broadband = experiment.recipe.model_copy(
        update={"bands": ((0, 64),), "wavelet": None, "reference": "none"}
    )
    with TemporaryDirectory() as scratch:
        recorded = prepare(experiment.dataset, broadband, Path(scratch, "recorded"))
        trials = prepare(experiment.dataset, experiment.recipe, Path(scratch, "paper"))
        print(
            f"{len(trials)} trials. Accuracy over pair samples; chance is 25%, and the paper claims 97.7%.\n"
        )
        print(f"| Split | Nearest neighbour, as recorded | The same, preprocessed | `{MODEL}` |")
        print("| --- | --- | --- | --- |")
        for name, leak in SPLITS.items():
            raw, samples = (pair_samples(one, leak=leak) for one in (recorded, trials))
            scores = *map(nearest_neighbour, (raw, samples)), network(experiment, samples, arguments.folds)
            print(f"| {name} | {' | '.join(f'{score:.1%}' for score in scores)} |", flush=True)


if __name__ == "__main__":
    try:
        main()
    except RolandicError as error:
        sys.exit(error.message)
