"""Score each fold's fit on its held-out trials."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from rolandic.card import Evaluation, Protocol
from rolandic_training.evaluation.predictions import Predictions
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import SCRATCH, ModelOutputs, write_csv, write_json
from rolandic_training.pipeline.stages.inputs import load_experiment, load_fit
from rolandic_training.trials import Trials

HEADLINE = {"accuracy", "kappa", "roc_auc", "calibration_error", "left_out"}


def run(params: Params, model: str) -> None:
    experiment, trials = load_experiment(params, model)
    outputs = ModelOutputs(model)
    metrics: dict[str, object] = {
        "simulated": experiment.dataset.simulated,
        "view": params.view,
        "causal": params.causal,
    }
    first = params.evaluation.protocols[0]

    def scored(protocol: Protocol, cut: Trials | None = None) -> tuple[Evaluation, Predictions]:
        predictions = experiment.predict(
            trials, protocol, lambda fit, _: load_fit(experiment, fit, trials), cut
        )
        return experiment.score(predictions, protocol), predictions

    SCRATCH.mkdir(exist_ok=True)
    with TemporaryDirectory(dir=SCRATCH) as scratch:
        causal = experiment.causal_trials(Path(scratch))
        for protocol in params.evaluation.protocols:
            evaluation, predictions = scored(protocol)
            write_json(outputs.evaluation(protocol), evaluation.model_dump(mode="json"))
            predictions.save(outputs.predictions(protocol))
            if params.causal:  # the metrics and the plots are then of live answers
                evaluation, predictions = scored(protocol, causal)
            metrics[protocol] = evaluation.model_dump(include=HEADLINE)
            sys.stderr.writelines(f"Warning: {warning}\n" for warning in evaluation.warnings)
            if protocol == first:
                _write_plots(outputs, evaluation, predictions)
        if causal:
            write_json(outputs.causal, scored(first, causal)[0].model_dump(mode="json"))
    write_json(outputs.scores / "metrics.json", metrics)


def _write_plots(outputs: ModelOutputs, evaluation: Evaluation, predictions: Predictions) -> None:
    subjects = ((scores.subject, scores.trials, scores.accuracy) for scores in evaluation.subjects)
    write_csv(outputs.scores / "subjects.csv", ("subject", "trials", "accuracy"), subjects)
    trials, best = predictions.trials, predictions.probabilities.argmax(axis=1)
    truths, labels = ([trials.classes[index] for index in column] for column in (trials.labels, best))
    write_csv(
        outputs.scores / "trials.csv",
        ("subject", "file", "onset", "truth", "label", "confidence"),
        zip(
            trials.subjects,
            trials.runs,
            trials.onsets,
            truths,
            labels,
            predictions.probabilities.max(axis=1),
            strict=True,
        ),
    )
