"""Run a model's recipe over the recordings."""

import sys

from rolandic_training.datasets.snapshot import load_snapshot
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import RECORDINGS, ModelOutputs, write_json
from rolandic_training.trials import prepare


def run(params: Params, model: str) -> None:
    dataset = load_snapshot(RECORDINGS)
    spec, outputs = params.model(model), ModelOutputs(model)
    prepare(
        dataset, params.recipe(model, dataset), outputs.trials, lambda line: sys.stderr.write(f"{line}\n")
    )
    # An autoencoder's stage depends on its own share of the entry, so that the rest can change without it.
    for kind, keys in {"vae": {"steps", "folds"}, "dae": {"steps", "folds", "part_training"}}.items():
        write_json(outputs.part_settings(kind), spec.model_dump(mode="json", include=keys))
