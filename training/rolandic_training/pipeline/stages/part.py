"""Fit one part of a model on each fold's training side, and on all trials. An interrupted run resumes."""

import shutil
import time
from collections.abc import Callable
from dataclasses import replace

from rolandic.progress import track
from rolandic_training.datasets.dataset import file_sha256
from rolandic_training.datasets.snapshot import load_snapshot
from rolandic_training.experiment import Experiment
from rolandic_training.fitting.estimators import fit_steps
from rolandic_training.fitting.job import Job, PartStore
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import RECORDINGS, ModelOutputs, write_json
from rolandic_training.pipeline.plan import Kind
from rolandic_training.pipeline.stages.fits import checkpoint_folder, training_sides
from rolandic_training.pipeline.stages.inputs import part_folders
from rolandic_training.trials import Trials, load_trials, prepare


def run(params: Params, kind: Kind, model: str) -> None:
    fit_folds(params, kind, model, _fit_steps if kind == "vae" else Experiment.fit)


def fit_folds(
    params: Params, kind: Kind, model: str, fit_part: Callable[[Experiment, Trials, Job], object]
) -> None:
    """`fit_part` goes as far as the part. What comes before that, it finds in the job's store."""
    experiment, outputs = Experiment(params, model, load_snapshot(RECORDINGS)), ModelOutputs(model)
    scratch, folders = checkpoint_folder(experiment, kind), part_folders(params, model)
    if kind == "cnn":  # it may serve a fusion without being chosen itself, and then has no `prepare`
        trials = prepare(experiment.dataset, experiment.recipe, scratch / "trials")
    else:
        trials = load_trials(outputs.trials)
    store = PartStore(folders[: folders.index(outputs.parts(kind))], keep=scratch / "parts")
    for fit, side in track(training_sides(experiment, trials).items(), f"Fitting {kind}@{model}"):
        start = time.perf_counter()
        job = replace(experiment.job, store=store, checkpoint=scratch / f"{fit}.pt")
        fit_part(experiment, trials.take(side), job)
    write_json(outputs.part_metrics(kind), {"training_seconds": round(time.perf_counter() - start, 2)})
    shutil.copytree(scratch / "parts", outputs.parts(kind), dirs_exist_ok=True)
    if kind == "cnn":
        write_json(outputs.cnn_checksums, sorted(map(file_sha256, outputs.parts(kind).iterdir())))
    del trials  # its file is about to go
    shutil.rmtree(scratch.parent)


def _fit_steps(experiment: Experiment, trials: Trials, job: Job) -> None:
    fit_steps(experiment.architecture, trials, job)
