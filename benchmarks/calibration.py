"""What calibration gains over the shared model, on the same trials.

python benchmarks/calibration.py FOLDER [--model NAME] [--set KEY=VALUE]
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.tasks import classes_of
from rolandic_training.experiment import Experiment
from rolandic_training.params.settings import parse_settings, with_overrides
from rolandic_training.trials import prepare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--model", default="ensemble")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    given = parser.parse_args()
    params = with_overrides({"data.path": given.folder} | parse_settings(given.set, "--set"))
    experiment = Experiment(params, given.model, open_dataset(params.data, classes_of(params.task)))
    with TemporaryDirectory() as scratch:
        trials = prepare(experiment.dataset, experiment.recipe, Path(scratch))
        folds = experiment.folds(trials, "unseen-subject")
        fits = {fold.fit: experiment.fit(trials.take(fold.training)) for fold in folds}
        shared = experiment.predict(trials, "unseen-subject", lambda name, _: fits[name])
        own = experiment.predict(trials, "calibrated", lambda name, _: fits[name])
    subjects, correct = own.trials.subjects, np.stack([shared.correct[own.trials.rows], own.correct])
    before, after = 100 * np.transpose(
        [correct[:, subjects == one].mean(axis=1) for one in np.unique(subjects)]
    )
    error = experiment.score(own, "calibrated").calibration_error
    print(
        f"{given.model}: shared {before.mean():.1f}%, calibrated {after.mean():.1f}%, "
        f"gain {(after - before).mean():+.1f}, least gain {(after - before).min():+.1f}, calibration error {error:.3f}"
    )


if __name__ == "__main__":
    main()
