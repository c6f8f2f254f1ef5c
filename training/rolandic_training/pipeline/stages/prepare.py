"""Run a model's recipe over the recordings."""

import sys

from rolandic.remedies import as_key, respelled
from rolandic_training.datasets.snapshot import load_snapshot
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import RECORDINGS, ModelOutputs
from rolandic_training.trials import prepare


def run(params: Params, model: str) -> None:
    dataset = load_snapshot(RECORDINGS)
    outputs = ModelOutputs(model)
    prepare(
        dataset,
        params.recipe(model, dataset),
        outputs.trials,
        lambda line: sys.stderr.write(f"{respelled(line, as_key)}\n"),
    )
