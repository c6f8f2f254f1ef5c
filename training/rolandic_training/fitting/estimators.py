"""Fitting and adapting any architecture."""

import copy
import importlib
import importlib.util
from types import ModuleType

import numpy as np
import torch

from rolandic.bundle import Architecture
from rolandic.errors import RolandicError
from rolandic.estimator import Estimator
from rolandic.network import build_network
from rolandic_training.fitting import adaptation, loop
from rolandic_training.fitting.job import Job
from rolandic_training.fitting.temperature import fit_temperature
from rolandic_training.trials import Trials

FEWEST_TRIALS = 4  # of each class, for the inner folds


def fit_estimator(architecture: Architecture, trials: Trials, job: Job) -> Estimator:
    """The same trials, settings and seed give the same weights."""
    require_trials(trials, FEWEST_TRIALS)
    torch.manual_seed(job.seed)
    network = build_network(architecture, trials.recipe, trials.classes)
    held_out = getattr(_method(architecture), "fit", loop.fit)(network, trials, job)
    return Estimator(network, fit_temperature(held_out))


def adapt_estimator(architecture: Architecture, estimator: Estimator, trials: Trials) -> Estimator:
    """A copy that is calibrated to the person whose `trials` these are."""
    require_trials(trials, 1)
    adapted = copy.deepcopy(estimator)
    getattr(_method(architecture), "adapt", adaptation.adapt)(adapted, trials)
    return adapted


def require_trials(trials: Trials, fewest: int) -> None:
    counts = np.bincount(trials.labels, minlength=len(trials.classes))
    if counts.min() < fewest:
        found = ", ".join(f"{count} {name}" for count, name in zip(counts, trials.classes, strict=True))
        message = f"A fit needs {fewest} or more trials of each class, and has {found}. Add labelled runs."
        raise RolandicError("too_few_trials", message)


def _method(architecture: Architecture) -> ModuleType | None:
    name = f"rolandic_training.fitting.methods.{architecture.name.replace('-', '_')}"
    return importlib.import_module(name) if importlib.util.find_spec(name) else None
