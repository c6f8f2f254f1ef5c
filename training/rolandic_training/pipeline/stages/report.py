"""Gather every model's results into one page."""

import csv
import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rolandic.bundle import read_manifest
from rolandic.errors import RolandicError
from rolandic_training.datasets.snapshot import load_snapshot
from rolandic_training.evaluation.predictions import Predictions
from rolandic_training.evaluation.rhythms import Rhythms, measure_rhythms
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import RECORDINGS, REPORT, SCRATCH, ModelOutputs
from rolandic_training.reports.page import render_report
from rolandic_training.reports.results import ModelResults
from rolandic_training.trials import load_trials


def run(params: Params) -> None:
    models = [_results(params, ModelOutputs(model)) for model in params.run]
    REPORT.write_text(render_report(models, _rhythms(params)), encoding="utf-8")
    sys.stderr.write(f"The report is {REPORT.resolve()}\n")


def _results(params: Params, outputs: ModelOutputs) -> ModelResults:
    predictions = Predictions.load(
        outputs.predictions(params.evaluation.protocols[0]), load_trials(outputs.trials)
    )
    epochs = list(csv.reader((outputs.fits / "curves.csv").read_text().splitlines()))[1:]
    fit = json.loads((outputs.fits / "metrics.json").read_bytes())
    return ModelResults(
        manifest=read_manifest(outputs.bundle),
        labels=predictions.trials.labels,
        probabilities=predictions.probabilities,
        curve=np.array(epochs, float).reshape(-1, 3),
        training_seconds=fit["training_seconds"],
        weights=fit["weights"],
    )


def _rhythms(params: Params) -> Rhythms | None:
    SCRATCH.mkdir(exist_ok=True)
    with TemporaryDirectory(dir=SCRATCH) as scratch:
        try:
            return measure_rhythms(load_snapshot(RECORDINGS), params.imagery_seconds, Path(scratch))
        except RolandicError as error:  # such as no signal before the cues; the scores stand without the maps
            sys.stderr.write(f"The report has no ERD/ERS maps: {error}\n")
            return None
