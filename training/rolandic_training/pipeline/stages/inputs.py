"""What earlier stages left for a model."""

import shutil
from pathlib import Path

from rolandic.models.estimator import Estimator
from rolandic_training.datasets.snapshot import load_snapshot
from rolandic_training.experiment import Experiment
from rolandic_training.fitting.job import PartStore
from rolandic_training.lineage import code_version
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import RECORDINGS, SCRATCH, ModelOutputs
from rolandic_training.pipeline.plan import parts_of
from rolandic_training.trials import Trials, load_trials


def load_experiment(params: Params, model: str) -> tuple[Experiment, Trials]:
    store = PartStore(part_folders(params, model), keep=_spare_parts() if params.cnns(model) else None)
    return Experiment(params, model, load_snapshot(RECORDINGS), store), load_trials(
        ModelOutputs(model).trials
    )


def part_folders(params: Params, model: str) -> tuple[Path, ...]:
    return tuple(ModelOutputs(name).parts(kind) for name, kind in parts_of(params, model))


def load_fit(experiment: Experiment, fit: str, trials: Trials) -> Estimator:
    weights = ModelOutputs(experiment.model).weights(fit).read_bytes()
    return Estimator.restore(experiment.architecture, trials.recipe, trials.classes, weights)


def _spare_parts() -> Path:
    """Where the fusions' audits share their controls' CNNs. DVC does not watch it, so it goes with its code."""
    folder = SCRATCH / "parts" / code_version()
    for stale in set(folder.parent.glob("*")) - {folder}:
        shutil.rmtree(stale)
    return folder
