"""Put the final fit, its recipe and its card into a bundle."""

from rolandic.bundle import write_bundle
from rolandic.card import Audit
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import FINAL, ModelOutputs
from rolandic_training.pipeline.stages.inputs import load_experiment, load_fit


def run(params: Params, model: str) -> None:
    experiment, trials = load_experiment(params, model)
    outputs, estimator = ModelOutputs(model), load_fit(experiment, FINAL, trials)
    evaluations = [outputs.read_evaluation(protocol) for protocol in params.evaluation.protocols]
    audit = Audit.model_validate_json(outputs.audit.read_bytes())
    write_bundle(
        outputs.bundle, experiment.manifest(estimator, trials, evaluations, audit), estimator.weights()
    )
