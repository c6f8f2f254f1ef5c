"""Note which bundle a model starts from, so that a new one at the same path trains it again."""

from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import ModelOutputs, write_json
from rolandic_training.pretraining import read_pretrained


def run(params: Params, model: str) -> None:
    manifest = read_pretrained(str(params.model(model).pretrained))
    write_json(ModelOutputs(model).pretrained, manifest.model_dump(include={"weights_sha256", "lineage"}))
