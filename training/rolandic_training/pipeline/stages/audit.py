"""Fit the controls that show what a model reads."""

from pathlib import Path
from tempfile import TemporaryDirectory

from rolandic_training.audit.controls import audit
from rolandic_training.evaluation.predictions import Predictions
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import SCRATCH, ModelOutputs, write_json
from rolandic_training.pipeline.stages.inputs import load_experiment


def run(params: Params, model: str) -> None:
    experiment, trials = load_experiment(params, model)
    outputs = ModelOutputs(model)
    evaluated = Predictions.load(outputs.predictions(params.evaluation.protocols[0]), trials)
    SCRATCH.mkdir(exist_ok=True)
    with TemporaryDirectory(dir=SCRATCH) as scratch:
        write_json(outputs.audit, audit(experiment, trials, evaluated, Path(scratch)).model_dump())
