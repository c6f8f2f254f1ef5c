"""One model on one data set. The command line and the DVC stages are both made of these steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rolandic.bundle import Architecture, Manifest
from rolandic.card import Audit, Card, Evaluation, Lineage, Protocol
from rolandic.estimator import Estimator
from rolandic.recipe import Recipe
from rolandic_training.datasets.dataset import Dataset
from rolandic_training.evaluation.perturbation import scalp_maps
from rolandic_training.evaluation.predictions import Predictions, predict_held_out
from rolandic_training.evaluation.protocols import Fold, make_folds
from rolandic_training.evaluation.scores import evaluation
from rolandic_training.fitting.estimators import fit_estimator
from rolandic_training.fitting.job import Job
from rolandic_training.lineage import code_version
from rolandic_training.params import ModelSpec, Params
from rolandic_training.trials import Trials


@dataclass(frozen=True)
class Experiment:
    params: Params
    model: str
    dataset: Dataset

    @cached_property
    def spec(self) -> ModelSpec:
        return self.params.model(self.model)

    @property
    def architecture(self) -> Architecture:
        steps = {name: step.options for name, step in self.spec.active_steps.items()}
        return Architecture(name=self.spec.architecture, options=self.spec.options, steps=steps)

    @property
    def recipe(self) -> Recipe:
        return self.params.recipe(self.model, self.dataset)

    @property
    def job(self) -> Job:
        steps = {name: step.training for name, step in self.spec.active_steps.items()}
        return Job(self.spec.training, self.params.seed, steps=steps)

    @property
    def lineage(self) -> Lineage:
        parameters = self.params.model_dump(mode="json", include={"task", "view", "budget", "seed"})
        parameters["model"] = self.spec.model_dump(mode="json")
        return Lineage(data_hash=self.dataset.hash, code_version=code_version(), parameters=parameters)

    def fit(self, training: Trials, job: Job | None = None) -> Estimator:
        return fit_estimator(self.architecture, training, job or self.job)

    def folds(self, trials: Trials, protocol: Protocol) -> list[Fold]:
        most = self.params.evaluation.folds
        return make_folds(trials, protocol, min(most, self.spec.folds or most), self.params.seed)

    def predict(
        self, trials: Trials, protocol: Protocol, fitted: Callable[[str, Trials], Estimator] | None = None
    ) -> Predictions:
        """Held-out predictions. Each fold is fitted here, unless `fitted` has it already."""
        fitted = fitted or (lambda _, training: self.fit(training))
        return predict_held_out(self.architecture, trials, self.folds(trials, protocol), fitted)

    def score(self, predictions: Predictions, protocol: Protocol) -> Evaluation:
        trials, (start, stop) = predictions.trials, self.recipe.window
        return evaluation(
            protocol, trials.subjects, trials.labels, predictions.probabilities, stop - min(start, 0)
        )

    def manifest(
        self, estimator: Estimator, trials: Trials, evaluations: Sequence[Evaluation], audit: Audit | None
    ) -> Manifest:
        card = Card(
            model=self.model,
            view=self.params.view,
            simulated=self.dataset.simulated,
            subjects=np.unique(trials.subjects).tolist(),
            trials=len(trials),
            evaluations=list(evaluations),
            audit=audit,
            scalp_maps=scalp_maps(estimator, trials, self.params.seed),
        )
        return Manifest(
            recipe=trials.recipe,
            architecture=self.architecture,
            classes=trials.classes,
            card=card,
            lineage=self.lineage,
        )
