"""Put the final fit, its recipe and its card into a bundle."""

from rolandic.bundle import write_bundle
from rolandic.card import Audit, Evaluation
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import FINAL, ModelOutputs
from rolandic_training.pipeline.stages.inputs import load_experiment, load_fit


def run(params: Params, model: str) -> None:
    experiment, trials = load_experiment(params, model)
    outputs, estimator = ModelOutputs(model), load_fit(experiment, FINAL, trials)
    evaluations = [outputs.read_evaluation(protocol) for protocol in params.evaluation.protocols]
    audit = Audit.model_validate_json(outputs.audit.read_bytes())
    causal = Evaluation.model_validate_json(outputs.causal.read_bytes()) if outputs.causal.exists() else None
    device = outputs.device.read_text(encoding="utf-8")
    manifest = experiment.manifest(estimator, trials, evaluations, audit, causal, device)
    write_bundle(outputs.bundle, manifest, estimator.weights())
