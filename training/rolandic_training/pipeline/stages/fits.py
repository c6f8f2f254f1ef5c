"""What the stages that fit have in common."""

import hashlib
from pathlib import Path

import numpy as np

from rolandic_training.evaluation.protocols import Mask
from rolandic_training.experiment import Experiment
from rolandic_training.pipeline.outputs import FINAL, SCRATCH, fingerprint_file
from rolandic_training.trials import Trials


def training_sides(experiment: Experiment, trials: Trials) -> dict[str, Mask]:
    """By the name of their fit: each fold's, and last all trials."""
    protocols = experiment.params.evaluation.protocols
    sides = {fold.fit: fold.training for protocol in protocols for fold in experiment.folds(trials, protocol)}
    return sides | {FINAL: np.ones(len(trials), bool)}


def checkpoint_folder(experiment: Experiment, stage: str) -> Path:
    """Named for all that a fit depends on, so that a changed setting never resumes from a stale one.

    Its parent holds this stage's checkpoints alone, and can go when the stage ends.
    """
    inputs = experiment.lineage, experiment.recipe, experiment.params.evaluation
    fingerprint = fingerprint_file(stage, experiment.model).read_text(encoding="utf-8")
    key = hashlib.sha256(
        repr((fingerprint, *(part.model_dump_json() for part in inputs))).encode()
    ).hexdigest()[:16]
    folder = SCRATCH / "checkpoints" / f"{stage}@{experiment.model}" / key
    folder.mkdir(parents=True, exist_ok=True)
    return folder
