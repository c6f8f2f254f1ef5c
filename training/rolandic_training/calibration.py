"""Calibrating a bundle to one person: which runs it learns from, what it starts from, and what its card then says."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from rolandic.bundle import Manifest
from rolandic.card import Calibration
from rolandic.errors import RolandicError
from rolandic.models.architectures.ensemble import Ensemble
from rolandic.models.estimator import Estimator
from rolandic.options import ReadOptions
from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.files.names import listed
from rolandic.recordings.fingerprint import Fingerprints, fingerprint
from rolandic.recordings.recording import Recording
from rolandic.tally import swap_warning
from rolandic_training.datasets.sessions import movement_in
from rolandic_training.datasets.simulator import is_simulated
from rolandic_training.evaluation.gain import gain_interval, verdict
from rolandic_training.evaluation.perturbation import scalp_maps
from rolandic_training.fitting.estimators import adapt_and_estimate
from rolandic_training.trials import Run, Trials, Warn, cut_runs

UNNAMED = "unnamed"
USUAL_RUN = 15  # trials; a bundle of format 1 lists its calibration runs, and not their trials


@dataclass(frozen=True)
class Given:
    """One of the person's recordings, and how it was read."""

    recording: Recording
    options: ReadOptions


@dataclass(frozen=True)
class _Start:
    """A model, and how much it has learnt from the person: their runs are the last of its `recordings`."""

    manifest: Manifest
    estimator: Estimator
    runs: int = 0
    trials: int = 0


def calibrated(
    manifest: Manifest, estimator: Estimator, given: Sequence[Given], subject: str | None, warn: Warn
) -> tuple[Manifest, Estimator]:
    """`given` is oldest first. `estimator` may be changed."""
    _check_one_movement([one.recording.name for one in given])
    subject = subject or _only_subject(given) or manifest.card.calibrated_for or UNNAMED
    given = _without_repeats(given, manifest.classes, warn)
    start = _start(manifest, estimator, given, subject, warn)
    given = _not_yet_learnt(start, given, warn)
    runs = [
        Run(one.recording, name, subject, event_map=one.options.event_map)
        for one, name in zip(given, _distinct_names(given), strict=True)
    ]
    with TemporaryDirectory() as scratch:
        trials = cut_runs(runs, manifest.recipe, manifest.classes, {}, Path(scratch), warn=warn)
        if unused := [run.file for run in runs if run.file not in trials.runs]:
            warn(f"Left out {listed(unused)}: no usable trial of {' or '.join(manifest.classes)}.")
        runs = [run for run in runs if run.file not in unused]
        before = trials.map(start.estimator.estimate).argmax(axis=1) == trials.labels
        if swapped := swap_warning(int(before.sum()), len(before), manifest.classes):
            warn(f"Warning (before calibration): {swapped}")
        adapted, held_out = adapt_and_estimate(manifest.architecture, start.estimator, trials, start.trials)
        estimate = _estimate(start, runs, trials, before, held_out.logits.argmax(axis=1) == trials.labels)
        return _manifest(start, adapted, runs, trials, estimate, given[-1].options), adapted


def _check_one_movement(names: Sequence[str]) -> None:
    if len(set(map(movement_in, names))) > 1:
        executed = next(name for name in names if movement_in(name) == "executed")
        message = f"{executed} is of executed movement, and others are imagined. Give runs of one kind."
        raise RolandicError("mixed_movement", message)


def _only_subject(given: Sequence[Given]) -> str | None:
    named = sorted({one.recording.subject for one in given if one.recording.subject})
    if len(named) > 1:
        message = f"The files are of {', '.join(named)}. Give one person's runs, or name them with --subject."
        raise RolandicError("several_subjects", message)
    return named[0] if named else None


def _without_repeats(given: Sequence[Given], classes: Sequence[str], warn: Warn) -> list[Given]:
    """A copy would count twice, and stand on both sides of the estimate's folds. The longer one is kept."""
    kept: list[Given] = []
    prints: list[str] = []
    for one in sorted(given, key=lambda one: -round(one.recording.seconds)):
        if found := Fingerprints(prints).found_in(one.recording):
            warn(f"Left out {one.recording.name}: it repeats {kept[min(found)].recording.name}.")
        else:
            kept.append(one)
            prints.append(fingerprint(one.recording, _onsets(one, classes)))
    return [one for one in given if any(one is other for other in kept)]


def _onsets(one: Given, classes: Sequence[str]) -> list[float]:
    try:
        return [cue.onset for cue in find_cues(one.recording, classes, one.options.event_map)]
    except RolandicError as error:
        raise RolandicError(error.code, f"{one.recording.name}: {error}") from error


def _start(
    manifest: Manifest, estimator: Estimator, given: Sequence[Given], subject: str, warn: Warn
) -> _Start:
    """The model as it stands, or its shared part where that is the better start and can be had back."""
    card, network = manifest.card, estimator.network
    if not card.calibrated_for:
        own = len(card.subjects) == 1 and subject in (*card.subjects, UNNAMED)
        return _Start(manifest, estimator, *((len(manifest.recordings), card.trials) if own else ()))
    runs, trials = 0, USUAL_RUN * len(card.calibrated_on)
    if card.calibration:
        runs, trials = card.calibration.runs, card.calibration.own_trials
    start = _Start(manifest, estimator, runs, trials)
    same_person = card.calibrated_for in (subject, UNNAMED)
    anew = not same_person or _all_given_again(start, given)
    if anew and isinstance(network, Ensemble) and network.shared.weight.any():
        if not same_person:
            warn(f"This model is {card.calibrated_for}'s, so {subject}'s starts from its shared part.")
        network.forget_person()
        return _Start(_without_person(start), estimator)
    if same_person:
        return start
    warn(
        f"Warning: this model is {card.calibrated_for}'s, and stays partly so. Calibrate the shared one instead."
    )
    return replace(start, runs=0, trials=0)


def _own_prints(start: _Start) -> Fingerprints:
    return Fingerprints(start.manifest.recordings[len(start.manifest.recordings) - start.runs :])


def _all_given_again(start: _Start, given: Sequence[Given]) -> bool:
    prints, names = _own_prints(start), {PurePath(one.recording.name).name for one in given}
    found = {number for one in given for number in prints.found_in(one.recording)}
    return len(found) == start.runs and names >= {*start.manifest.card.known_by_name}


def _without_person(start: _Start) -> Manifest:
    manifest, card = start.manifest, start.manifest.card
    changes: dict[str, object] = {"calibrated_for": None, "calibrated_on": [], "calibration": None}
    subjects = [name for name in card.subjects if name != card.calibrated_for]
    shared = card.model_copy(
        update=changes | {"subjects": subjects, "trials": max(card.trials - start.trials, 0)}
    )
    recordings = manifest.recordings[: len(manifest.recordings) - start.runs]
    return manifest.model_copy(update={"card": shared, "recordings": recordings})


def _not_yet_learnt(start: _Start, given: Sequence[Given], warn: Warn) -> list[Given]:
    """Where there is no other, the same runs are learnt once more, and the verdict says so."""
    prints = _own_prints(start)
    learnt = [bool(prints.found_in(one.recording)) for one in given]
    if all(learnt):
        return list(given)
    for one in (one for one, known in zip(given, learnt, strict=True) if known):
        warn(f"Left out {one.recording.name}: the model has learnt it already.")
    return [one for one, known in zip(given, learnt, strict=True) if not known]


def _distinct_names(given: Sequence[Given]) -> list[str]:
    names = [one.recording.name for one in given]
    return [name if names.count(name) == 1 else f"{name} ({n})" for n, name in enumerate(names, 1)]


def _estimate(
    start: _Start, runs: Sequence[Run], trials: Trials, before: NDArray[np.bool_], after: NDArray[np.bool_]
) -> Calibration:
    """From the runs that the starting model was not fitted to, where there are any."""
    prints, names = Fingerprints(start.manifest.recordings), start.manifest.card.known_by_name
    seen = [run.file for run in runs if prints.found_in(run.recording) or PurePath(run.file).name in names]
    flattering = len(seen) == len(runs)
    fair = ~np.isin(trials.runs, seen) | flattering
    before, after = before[fair], after[fair]
    interval = gain_interval(before, after, trials.runs[fair])
    said = verdict(before, after, interval, np.bincount(trials.labels[fair]).max() / fair.sum())
    if flattering:
        said += " The model had been fitted to these runs before, so both figures flatter it."
    return Calibration(
        trials=len(after),
        before=float(before.mean()),
        after=float(after.mean()),
        gain_interval=interval,
        verdict=said,
        runs=start.runs + len(runs),
        own_trials=start.trials + len(trials),
    )


def _manifest(
    start: _Start,
    adapted: Estimator,
    runs: Sequence[Run],
    trials: Trials,
    estimate: Calibration,
    options: ReadOptions,
) -> Manifest:
    manifest, card, subject = start.manifest, start.manifest.card, runs[0].subject
    about = {
        "calibrated_for": subject,
        "calibrated_on": sorted({*card.calibrated_on, *(PurePath(run.recording.name).name for run in runs)}),
        "calibration": estimate,
        "simulated": card.simulated or any(is_simulated(run.recording) for run in runs),
        "subjects": sorted({*card.subjects, subject}),
        "trials": card.trials + len(trials),
        # Of the held-out scores, only those of calibrated models describe this one.
        "evaluations": [scores for scores in card.evaluations if scores.protocol == "calibrated"],
        "causal": card.causal if card.causal and card.causal.protocol == "calibrated" else None,
        "caps": [],
        "scalp_maps": scalp_maps(adapted, trials, seed=0),
    }
    parameters = manifest.lineage.parameters | {"calibrated_from": manifest.weights_sha256}
    prints = (fingerprint(run.recording, trials.onsets[trials.runs == run.file].tolist()) for run in runs)
    changes = {
        "card": card.model_copy(update=about),
        "lineage": manifest.lineage.model_copy(update={"parameters": parameters}),
        "recordings": (*manifest.recordings, *prints),
        "options": options,
    }
    return manifest.model_copy(update=changes)
