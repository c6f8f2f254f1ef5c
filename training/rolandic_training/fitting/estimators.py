"""Fitting and adapting any architecture."""

import copy
import importlib
import importlib.util
from collections.abc import Callable
from dataclasses import replace
from types import ModuleType

import numpy as np
import torch
from torch import Tensor

from rolandic.bundle import Architecture
from rolandic.errors import RolandicError
from rolandic.models.estimator import CHUNK, Estimator
from rolandic.models.step import Step, build_steps
from rolandic.remedies import option
from rolandic_training.fitting import adaptation
from rolandic_training.fitting.job import Epoch, HeldOut, Job
from rolandic_training.fitting.networks import loop
from rolandic_training.fitting.networks.transfer import initial_network
from rolandic_training.fitting.parts import Findings, fit_part
from rolandic_training.fitting.temperature import fit_temperature
from rolandic_training.trials import Trials

FEWEST_TRIALS = 4  # of each class, for the inner folds


def fit_estimator(architecture: Architecture, trials: Trials, job: Job) -> Estimator:
    """The same trials, settings and seed give the same weights."""
    steps, trials = fit_steps(architecture, trials, job)
    network = initial_network(architecture, trials, job)
    epochs: list[Epoch] = []

    def record(epoch: Epoch) -> None:
        epochs.append(epoch)
        job.on_epoch(epoch)

    held_out = getattr(_method(architecture), "fit", loop.fit)(network, trials, replace(job, on_epoch=record))
    if job.pretrained and not epochs:
        message = (
            f"{architecture.name} is not trained in epochs, so it cannot be fine-tuned. Remove `pretrained`."
        )
        raise RolandicError("cannot_transfer", message)
    return Estimator(network, fit_temperature(held_out), steps)


def fit_steps(architecture: Architecture, trials: Trials, job: Job) -> tuple[dict[str, Step], Trials]:
    """The fitted steps, and what they leave of the trials."""
    require_trials(trials, FEWEST_TRIALS)
    torch.manual_seed(job.seed)
    steps = build_steps(architecture.steps, trials.recipe)
    for name, step in steps.items():
        trials = _fit_step(name, step, trials, job.part(name))
    return steps, trials


def adapt_estimator(architecture: Architecture, estimator: Estimator, trials: Trials) -> Estimator:
    """A copy that is calibrated to the person whose `trials` these are."""
    return adapt_and_estimate(architecture, estimator, trials)[0]


def adapt_and_estimate(
    architecture: Architecture, estimator: Estimator, trials: Trials, known: int = 0
) -> tuple[Estimator, HeldOut]:
    """Also the cross-validated logits for `trials`. `estimator` has learnt `known` others of this person."""
    require_trials(trials, 1)
    adapted = copy.deepcopy(estimator)
    if adapted.steps:
        trials = passed_through(adapted.preprocess, trials)
    # The steps stay as they are, so a method is shown the network and its input alone.
    bare = Estimator(adapted.network, float(adapted.temperature))
    held_out = getattr(_method(architecture), "adapt", adaptation.adapt)(bare, trials, known)
    adapted.network, adapted.temperature = bare.network, bare.temperature
    return adapted, held_out


@torch.no_grad()
def passed_through(module: Callable[[Tensor], Tensor], trials: Trials) -> Trials:
    return trials.transformed(
        lambda signals: torch.cat(
            [module(part) for part in torch.split(torch.from_numpy(signals), CHUNK)]
        ).numpy()
    )


def require_trials(trials: Trials, fewest: int) -> None:
    counts = np.bincount(trials.labels, minlength=len(trials.classes))
    if counts.min() < fewest:
        found = ", ".join(f"{count} {name}" for count, name in zip(counts, trials.classes, strict=True))
        subjects, scarce = np.unique(trials.subjects).tolist(), trials.classes[counts.argmin()]
        whose = f" of {subjects[0]}" if len(subjects) == 1 and subjects[0] else ""
        message = (
            f"A fit needs {fewest} or more trials of each class, and has {found}{whose}. "
            f"Give each class its marker, as with {option('event_map', {'MARKER': scarce})}, or add runs. "
            "In a training, `data.exclude` can also leave a subject out."
        )
        raise RolandicError("too_few_trials", message)


def _fit_step(name: str, step: Step, trials: Trials, job: Job) -> Trials:
    """Returns what is left of the trials after the step."""
    method = importlib.import_module(f"rolandic_training.fitting.steps.{name.replace('-', '_')}")

    def run(job: Job) -> Findings:
        kept = method.fit(step, trials, job)
        return {"kept": torch.tensor(np.ones(len(trials), bool) if kept is None else kept)}

    kept = trials.take(fit_part(step, step.options, trials, job, run)["kept"].numpy())
    require_trials(kept, FEWEST_TRIALS)
    return passed_through(step.eval(), kept)


def _method(architecture: Architecture) -> ModuleType | None:
    name = f"rolandic_training.fitting.methods.{architecture.name.replace('-', '_')}"
    return importlib.import_module(name) if importlib.util.find_spec(name) else None
