"""The audit: what a model really reads. Each control is a new fit, scored on held-out trials."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rolandic.card import Audit
from rolandic.errors import RolandicError
from rolandic.recipe import Preprocessing, Recipe
from rolandic.recordings.channels.labels import is_frontal
from rolandic_training.audit.verdict import Controls, judge
from rolandic_training.evaluation.predictions import Predictions
from rolandic_training.experiment import Experiment
from rolandic_training.params.models import ModelEntry
from rolandic_training.trials import Trials, prepare
from rolandic_training.views import MOTOR_BAND, clip_bands

# The same control for every model, since most models could not read a direction of gaze if they tried.
EYE_CONTROL = ModelEntry(
    architecture="slow-waves",
    preprocessing=Preprocessing(rate=20, bands=((0.1, 4),), window=(0, 3), alignment="whiten"),
)
CUE_MARGIN = 0.25  # seconds; zero-phase filters spread the response to a cue backwards


def audit(experiment: Experiment, trials: Trials, evaluated: Predictions, scratch: Path) -> Audit:
    """`evaluated` are the model's predictions under the first protocol. `scratch` takes the controls' trials."""
    protocol, recipe = experiment.params.evaluation.protocols[0], trials.recipe
    model = _with_audit_folds(experiment)
    intact = evaluated if model is experiment else model.predict(trials, protocol)

    def control(name: str, changed: Recipe | None) -> Predictions | None:
        if changed is None:
            return None
        if changed == recipe:
            return intact
        try:
            return model.predict(prepare(model.dataset, changed, scratch / name), protocol)
        except RolandicError as error:
            # Cues at the very start of their files leave no signal before them.
            if error.code in {"no_trials", "too_few_trials"}:
                return None
            raise

    controls = Controls(
        intact=intact,
        shuffled_labels=model.predict(_shuffled(trials, model.params.seed), protocol),
        eyes_alone=_eyes_alone(experiment, scratch / "eyes"),
        before_cue=control("before-cue", _before_cue(recipe)),
        without_frontal=control("without-frontal", _without_frontal(recipe)),
        without_slow_waves=control("without-slow-waves", _without_slow_waves(recipe)),
    )
    return judge(controls, protocol)


def _with_audit_folds(experiment: Experiment) -> Experiment:
    if experiment.spec.audit_folds is None:
        return experiment
    params = experiment.params
    fewer = params.evaluation.model_copy(
        update={"folds": min(experiment.spec.audit_folds, params.evaluation.folds)}
    )
    return replace(experiment, params=params.model_copy(update={"evaluation": fewer}))


def _shuffled(trials: Trials, seed: int) -> Trials:
    """Within each run, so that every fold keeps its balance of classes.

    Where runs differ in their classes, that would leave the run to give the class away: then within each subject.
    """
    random, labels = np.random.default_rng(seed), trials.labels.copy()
    complete = all(
        len(set(labels[trials.runs == run])) == len(trials.classes) for run in np.unique(trials.runs)
    )
    groups = trials.runs if complete else trials.subjects
    for group in np.unique(groups):
        own = groups == group
        labels[own] = random.permutation(labels[own])
    return replace(trials, labels=labels)


def _eyes_alone(experiment: Experiment, folder: Path) -> Predictions | None:
    params = experiment.params.model_copy(update={"view": "eyes", "models": {"eyes": EYE_CONTROL}})
    control = Experiment(params, "eyes", experiment.dataset)
    try:
        trials = prepare(control.dataset, control.recipe, folder)
    except RolandicError as error:
        if error.code == "missing_channels":
            return None
        raise
    return control.predict(trials, params.evaluation.protocols[0])


def _before_cue(recipe: Recipe) -> Recipe:
    length = recipe.window[1] - recipe.window[0]
    return recipe.model_copy(update={"window": (-CUE_MARGIN - length, -CUE_MARGIN)})


def _without_frontal(recipe: Recipe) -> Recipe | None:
    channels = tuple(name for name in recipe.channels if not is_frontal(name))
    return recipe.model_copy(update={"channels": channels}) if len(channels) > 1 else None


def _without_slow_waves(recipe: Recipe) -> Recipe | None:
    if all(high <= MOTOR_BAND[0] for _, high in recipe.bands):
        return None
    if all(low >= MOTOR_BAND[0] for low, _ in recipe.bands):
        return recipe
    return recipe.model_copy(
        update={"bands": clip_bands(recipe.bands, (MOTOR_BAND[0], recipe.ceiling(MOTOR_BAND)))}
    )
