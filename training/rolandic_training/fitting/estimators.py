"""Fitting and adapting any architecture."""

import copy
import importlib
import importlib.util
from collections.abc import Callable
from types import ModuleType

import numpy as np
import torch
from torch import Tensor

from rolandic.bundle import Architecture
from rolandic.errors import RolandicError
from rolandic.estimator import CHUNK, Estimator
from rolandic.network import build_network
from rolandic.step import Step, build_steps
from rolandic_training.fitting import adaptation, loop
from rolandic_training.fitting.job import Job
from rolandic_training.fitting.temperature import fit_temperature
from rolandic_training.params import Training
from rolandic_training.trials import Trials

FEWEST_TRIALS = 4  # of each class, for the inner folds


def fit_estimator(architecture: Architecture, trials: Trials, job: Job) -> Estimator:
    """The same trials, settings and seed give the same weights."""
    require_trials(trials, FEWEST_TRIALS)
    torch.manual_seed(job.seed)
    steps = build_steps(architecture.steps, trials.recipe)
    for name, step in steps.items():
        trials = _fit_step(name, step, trials, job)
    torch.manual_seed(job.seed)
    network = build_network(architecture, trials.recipe, trials.classes)
    held_out = getattr(_method(architecture), "fit", loop.fit)(network, trials, job)
    return Estimator(network, fit_temperature(held_out), steps)


def adapt_estimator(architecture: Architecture, estimator: Estimator, trials: Trials) -> Estimator:
    """A copy that is calibrated to the person whose `trials` these are."""
    require_trials(trials, 1)
    adapted = copy.deepcopy(estimator)
    if adapted.steps:
        trials = passed_through(adapted.preprocess, trials)
    # The steps stay as they are, so a method is shown the network and its input alone.
    bare = Estimator(adapted.network, float(adapted.temperature))
    getattr(_method(architecture), "adapt", adaptation.adapt)(bare, trials)
    adapted.network, adapted.temperature = bare.network, bare.temperature
    return adapted


@torch.no_grad()
def passed_through(module: Callable[[Tensor], Tensor], trials: Trials) -> Trials:
    return trials.transformed(
        lambda signals: torch.cat([module(part) for part in torch.from_numpy(signals).split(CHUNK)]).numpy()
    )


def require_trials(trials: Trials, fewest: int) -> None:
    counts = np.bincount(trials.labels, minlength=len(trials.classes))
    if counts.min() < fewest:
        found = ", ".join(f"{count} {name}" for count, name in zip(counts, trials.classes, strict=True))
        message = f"A fit needs {fewest} or more trials of each class, and has {found}. Add labelled runs."
        raise RolandicError("too_few_trials", message)


def _fit_step(name: str, step: Step, trials: Trials, job: Job) -> Trials:
    """Returns what is left of the trials after the step."""
    method = importlib.import_module(f"rolandic_training.fitting.steps.{name.replace('-', '_')}")
    kept = method.fit(step, trials, job.part(name, job.steps.get(name, Training())))
    if kept is not None:
        trials = trials.take(kept)
        require_trials(trials, FEWEST_TRIALS)
    return passed_through(step.eval(), trials)


def _method(architecture: Architecture) -> ModuleType | None:
    name = f"rolandic_training.fitting.methods.{architecture.name.replace('-', '_')}"
    return importlib.import_module(name) if importlib.util.find_spec(name) else None
