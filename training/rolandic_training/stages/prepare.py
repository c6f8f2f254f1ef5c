"""Run a model's recipe over the recordings."""

from rolandic_training.datasets.snapshot import load_snapshot
from rolandic_training.params import Params
from rolandic_training.stages.outputs import RECORDINGS, ModelOutputs
from rolandic_training.trials import prepare


def run(params: Params, model: str) -> None:
    dataset = load_snapshot(RECORDINGS)
    prepare(dataset, params.recipe(model, dataset), ModelOutputs(model).trials)
