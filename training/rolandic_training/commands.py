"""`rolandic train`, `evaluate` and `calibrate`: the pipeline's steps in one process, without DVC."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from rolandic.bundle import Manifest, read_bundle, write_bundle
from rolandic.card import Evaluation
from rolandic.errors import RolandicError
from rolandic.models.estimator import Estimator
from rolandic.options import ReadOptions
from rolandic.recordings.finding import NamedFile
from rolandic.recordings.fingerprint import fingerprint
from rolandic.recordings.reader import read_recording
from rolandic_training.audit.controls import audit
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.sessions import movement_in
from rolandic_training.datasets.simulator import is_simulated
from rolandic_training.datasets.tasks import classes_of
from rolandic_training.evaluation.perturbation import scalp_maps
from rolandic_training.experiment import Experiment
from rolandic_training.fitting.estimators import adapt_estimator
from rolandic_training.params.settings import Params
from rolandic_training.trials import Run, Trials, Warn, cut_runs, prepare


def train(params: Params, model: str, out: Path, *, assess: bool, warn: Warn | None = None) -> Manifest:
    """With `assess`, the card also gets the evaluation and the audit, which take several more fits."""
    with _prepared(params, model, warn) as (experiment, trials, scratch):
        evaluations, verdict = [], None
        if assess:
            protocols = params.evaluation.protocols
            predictions = [experiment.predict(trials, protocol) for protocol in protocols]
            evaluations = list(map(experiment.score, predictions, protocols))
            verdict = audit(experiment, trials, predictions[0], scratch)
        estimator = experiment.fit(trials)
        manifest = experiment.manifest(estimator, trials, evaluations, verdict)
    write_bundle(out, manifest, estimator.weights())
    return manifest


def evaluate(params: Params, model: str, warn: Warn | None = None) -> tuple[Evaluation, Experiment]:
    """Under the first of the protocols in `params`."""
    protocol = params.evaluation.protocols[0]
    with _prepared(params, model, warn) as (experiment, trials, _):
        return experiment.score(experiment.predict(trials, protocol), protocol), experiment


def calibrate(
    bundle: Path,
    files: Sequence[NamedFile],
    out: Path,
    options: ReadOptions,
    subject: str | None,
    *,
    warn: Warn | None = None,
) -> Manifest:
    """Adapt a bundle to the person in `files`. It needs none of the data that the bundle was trained on."""
    manifest, weights = read_bundle(bundle)
    names = {path.resolve(): name for name, path in files}
    if len(set(map(movement_in, names.values()))) > 1:
        executed = next(name for name in names.values() if movement_in(name) == "executed")
        message = f"{executed} is of executed movement, and others are imagined. Give runs of one kind."
        raise RolandicError("mixed_movement", message)
    recordings = [read_recording(path, options, name=name) for path, name in names.items()]
    subject = subject or _only_subject({recording.subject for recording in recordings})
    runs = (Run(recording, f"{n}. {recording.name}", subject) for n, recording in enumerate(recordings, 1))
    estimator = Estimator.restore(manifest.architecture, manifest.recipe, manifest.classes, weights)
    with TemporaryDirectory() as scratch:
        trials = cut_runs(
            runs, manifest.recipe, manifest.classes, options.event_map, Path(scratch), warn=warn
        )
        estimator = adapt_estimator(manifest.architecture, estimator, trials)
        maps = scalp_maps(estimator, trials, seed=0)
    card = manifest.card
    changes = {
        "calibrated_for": subject,
        "calibrated_on": sorted({*card.calibrated_on, *(path.name for _, path in files)}),
        "simulated": card.simulated or any(map(is_simulated, recordings)),
        "subjects": sorted({*card.subjects, subject}),
        "trials": card.trials + len(trials),
        # Of the held-out scores, only those of calibrated models describe this one.
        "evaluations": [scores for scores in card.evaluations if scores.protocol == "calibrated"],
        "scalp_maps": maps,
    }
    parameters = manifest.lineage.parameters | {"calibrated_from": manifest.weights_sha256}
    lineage = manifest.lineage.model_copy(update={"parameters": parameters})
    prints = (
        fingerprint(recording, trials.onsets[trials.runs == f"{n}. {recording.name}"].tolist())
        for n, recording in enumerate(recordings, 1)
    )
    changed = {"card": card.model_copy(update=changes), "lineage": lineage}
    manifest = manifest.model_copy(update=changed | {"recordings": (*manifest.recordings, *prints)})
    write_bundle(out, manifest, estimator.weights())
    return manifest


@contextmanager
def _prepared(
    params: Params, model: str, warn: Warn | None = None
) -> Iterator[tuple[Experiment, Trials, Path]]:
    params.model(model)  # a mistyped name fails before the data is read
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


def _only_subject(found: set[str | None]) -> str:
    named = sorted(filter(None, found))
    if len(named) > 1:
        message = f"The files are of {', '.join(named)}. Give one person's runs, or name them with --subject."
        raise RolandicError("several_subjects", message)
    return named[0] if named else "unnamed"
