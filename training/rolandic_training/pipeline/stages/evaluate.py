"""Score each fold's fit on its held-out trials."""

from rolandic.card import Evaluation
from rolandic_training.evaluation.predictions import Predictions
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import ModelOutputs, write_csv, write_json
from rolandic_training.pipeline.stages.inputs import load_experiment, load_fit

HEADLINE = {"accuracy", "kappa", "roc_auc", "calibration_error"}


def run(params: Params, model: str) -> None:
    experiment, trials = load_experiment(params, model)
    outputs = ModelOutputs(model)
    metrics: dict[str, object] = {"simulated": experiment.dataset.simulated, "view": params.view}
    for protocol in params.evaluation.protocols:
        predictions = experiment.predict(trials, protocol, lambda fit, _: load_fit(experiment, fit, trials))
        evaluation = experiment.score(predictions, protocol)
        write_json(outputs.evaluation(protocol), evaluation.model_dump(mode="json"))
        predictions.save(outputs.predictions(protocol))
        metrics[protocol] = evaluation.model_dump(include=HEADLINE)
        if protocol == params.evaluation.protocols[0]:
            _write_plots(outputs, evaluation, predictions)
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
