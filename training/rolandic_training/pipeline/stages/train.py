"""Fit a model on each fold's training side, and on all trials. An interrupted run resumes."""

import json
import shutil
import time
from dataclasses import replace
from pathlib import Path

from rolandic.progress import track
from rolandic_training.experiment import Experiment
from rolandic_training.fitting.job import Epoch
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import FINAL, ModelOutputs, write_csv, write_json
from rolandic_training.pipeline.plan import parts_of
from rolandic_training.pipeline.stages.fits import checkpoint_folder, training_sides
from rolandic_training.pipeline.stages.inputs import load_experiment
from rolandic_training.trials import Trials


def run(params: Params, model: str) -> None:
    experiment, trials = load_experiment(params, model)
    outputs, checkpoints = ModelOutputs(model), checkpoint_folder(experiment, "train")
    outputs.weights(FINAL).parent.mkdir(parents=True, exist_ok=True)
    sides = training_sides(experiment, trials)
    del sides[FINAL]
    for fit, training in track(sides.items(), f"Fitting {model}"):
        finished = checkpoints / f"{fit}.safetensors"
        if not finished.exists():
            job = replace(experiment.job, checkpoint=checkpoints / f"{fit}.pt")
            finished.with_suffix(".draft").write_bytes(experiment.fit(trials.take(training), job).weights())
            finished.with_suffix(".draft").replace(finished)
        shutil.copyfile(finished, outputs.weights(fit))
    _fit_final(experiment, trials, outputs, checkpoints / f"{FINAL}.pt")
    shutil.rmtree(checkpoints.parent)


def _fit_final(experiment: Experiment, trials: Trials, outputs: ModelOutputs, checkpoint: Path) -> None:
    curve: list[Epoch] = []

    def record(epoch: Epoch) -> None:
        curve.append(epoch)
        write_csv(outputs.fits / "curves.csv", Epoch._fields, curve)

    write_csv(outputs.fits / "curves.csv", Epoch._fields, curve)
    start = time.perf_counter()
    estimator, device = experiment.final_fit(
        trials, replace(experiment.job, checkpoint=checkpoint, on_epoch=record)
    )
    seconds = round(time.perf_counter() - start + _parts_seconds(experiment), 2)
    outputs.weights(FINAL).write_bytes(estimator.weights())
    outputs.device.write_text(device, encoding="utf-8")
    size = sum(value.numel() for value in estimator.state_dict().values())
    write_json(outputs.fits / "metrics.json", {"training_seconds": seconds, "weights": size})


def _parts_seconds(experiment: Experiment) -> float:
    paths = (
        ModelOutputs(name).part_metrics(kind) for name, kind in parts_of(experiment.params, experiment.model)
    )
    return sum(float(json.loads(path.read_bytes())["training_seconds"]) for path in paths if path.exists())
