"""`rolandic train`, `evaluate` and `calibrate`: the pipeline's steps in one process, without DVC."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from rolandic.bundle import Manifest, read_bundle, write_bundle
from rolandic.card import Audit, Evaluation
from rolandic.models.estimator import Estimator
from rolandic.options import ReadOptions
from rolandic.recordings.finding import NamedFile
from rolandic.recordings.reader import read_recording
from rolandic_training.audit.controls import audit
from rolandic_training.calibration import Given, calibrated
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.tasks import classes_of
from rolandic_training.experiment import Experiment
from rolandic_training.fitting.device import chosen_device
from rolandic_training.params.settings import Params
from rolandic_training.trials import Trials, Warn, prepare


def train(params: Params, model: str, out: Path, *, assess: bool, warn: Warn | None = None) -> Manifest:
    """With `assess`, the card also gets the evaluation and the audit, which take several more fits."""
    with _prepared(params, model, warn) as (experiment, trials, scratch):
        evaluations, verdict, causal = (
            _assess(experiment, trials, scratch, warn) if assess else ([], None, None)
        )
        estimator, device = experiment.final_fit(trials)
        manifest = experiment.manifest(estimator, trials, evaluations, verdict, causal, device)
    write_bundle(out, manifest, estimator.weights())
    return manifest


def evaluate(params: Params, model: str, warn: Warn | None = None) -> tuple[Evaluation, Experiment]:
    """Under the first of the protocols in `params`, and as when live if it sets `causal`."""
    protocol = params.evaluation.protocols[0]
    with _prepared(params, model, warn) as (experiment, trials, scratch):
        causal = experiment.causal_trials(scratch / "causal") if params.causal else None
        evaluation = experiment.score(experiment.predict(trials, protocol, causal=causal), protocol)
    _pass_on([evaluation], warn)
    return evaluation, experiment


def calibrate(
    bundle: Path,
    files: Sequence[NamedFile],
    out: Path,
    options: ReadOptions | Sequence[ReadOptions],
    subject: str | None,
    *,
    warn: Warn | None = None,
) -> Manifest:
    """Adapt a bundle to the person in `files`, oldest first. `options` are for all files, or one for each.

    It needs none of the data that the bundle was trained on.
    """
    manifest, weights = read_bundle(bundle)
    each = [options] * len(files) if isinstance(options, ReadOptions) else options
    given = [
        Given(read_recording(path, own, name=name), own)
        for (name, path), own in zip(files, (one.over(manifest.options) for one in each), strict=True)
    ]
    estimator = Estimator.restore(manifest.architecture, manifest.recipe, manifest.classes, weights)
    manifest, estimator = calibrated(manifest, estimator, given, subject, warn or (lambda _: None))
    write_bundle(out, manifest, estimator.weights())
    return manifest


def _assess(
    experiment: Experiment, trials: Trials, scratch: Path, warn: Warn | None
) -> tuple[list[Evaluation], Audit, Evaluation | None]:
    """Each protocol's scores, the audit, and the first protocol's scores as when live."""
    protocols, fits = experiment.params.evaluation.protocols, dict[str, Estimator]()

    def fitted(name: str, training: Trials) -> Estimator:
        if name not in fits:
            fits[name] = experiment.fit(training)
        return fits[name]

    predictions = [experiment.predict(trials, protocol, fitted) for protocol in protocols]
    evaluations, causal = list(map(experiment.score, predictions, protocols)), None
    _pass_on(evaluations, warn)
    if cut := experiment.causal_trials(scratch / "causal"):
        causal = experiment.score(experiment.predict(trials, protocols[0], fitted, cut), protocols[0])
    return evaluations, audit(experiment, trials, predictions[0], scratch), causal


def _pass_on(evaluations: Sequence[Evaluation], warn: Warn | None) -> None:
    for warning in dict.fromkeys(line for one in evaluations for line in one.warnings):
        if warn:
            warn(f"Warning: {warning}")


@contextmanager
def _prepared(
    params: Params, model: str, warn: Warn | None = None
) -> Iterator[tuple[Experiment, Trials, Path]]:
    params.model(model)  # a mistyped name fails before the data is read
    chosen_device()  # and so does a device that cannot work
    experiment = Experiment(params, model, open_dataset(params.data, classes_of(params.task), progress=True))
    if warn and (left_out := experiment.dataset.left_out):
        reasons = "; ".join(dict.fromkeys(left.reason for left in left_out))
        warn(f"Left out {len(left_out)} files ({reasons}). `rolandic data check` lists them.")
    with TemporaryDirectory() as scratch:
        yield (
            experiment,
            prepare(experiment.dataset, experiment.recipe, Path(scratch, "trials"), warn),
            Path(scratch),
        )
