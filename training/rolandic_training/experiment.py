"""One model on one data set. The command line and the DVC stages are both made of these steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from rolandic.bundle import Architecture, Manifest
from rolandic.card import Audit, Card, Evaluation, Lineage, Protocol
from rolandic.errors import RolandicError
from rolandic.models.estimator import Estimator
from rolandic.recipe import Recipe
from rolandic.recordings.fingerprint import Fingerprints, fingerprint
from rolandic.recordings.reader import read_recording
from rolandic.recordings.recording import Recording
from rolandic_training.datasets.dataset import Dataset
from rolandic_training.evaluation.held_out import predict_held_out
from rolandic_training.evaluation.perturbation import scalp_maps
from rolandic_training.evaluation.predictions import Predictions
from rolandic_training.evaluation.protocols import Fold, make_folds
from rolandic_training.evaluation.scores import evaluation
from rolandic_training.fitting.estimators import fit_estimator
from rolandic_training.fitting.job import Job, Member, PartStore
from rolandic_training.lineage import code_version
from rolandic_training.params.models import ModelSpec
from rolandic_training.params.settings import Params
from rolandic_training.pretraining import bundle_path, read_pretrained
from rolandic_training.trials import Trials


@dataclass(frozen=True)
class Experiment:
    params: Params
    model: str
    dataset: Dataset
    store: PartStore = field(default_factory=PartStore)

    @cached_property
    def spec(self) -> ModelSpec:
        return self.params.model(self.model)

    @cached_property
    def cnns(self) -> dict[str, ModelSpec]:
        return self.params.cnns(self.model)

    @cached_property
    def pretrained(self) -> list[Manifest]:
        """Of the bundles that the model, or its CNNs, start from."""
        specs = self.spec, *self.cnns.values()
        return [read_pretrained(spec.pretrained) for spec in specs if spec.pretrained]

    @property
    def architecture(self) -> Architecture:
        steps = {name: step.options for name, step in self.spec.active_steps.items()}
        cnns = {"cnns": [spec.options for spec in self.cnns.values()]} if self.cnns else {}
        return Architecture(name=self.spec.architecture, options=self.spec.options | cnns, steps=steps)

    @property
    def recipe(self) -> Recipe:
        return self.params.recipe(self.model, self.dataset)

    @property
    def job(self) -> Job:
        parts = {name: step.training for name, step in self.spec.active_steps.items()}
        return Job(
            self.spec.training,
            self.params.seed,
            parts=parts | {str(name): training for name, training in self.spec.part_training.items()},
            members=tuple(Member(spec.training, _start(spec)) for spec in self.cnns.values()),
            pretrained=_start(self.spec),
            store=self.store,
        )

    @property
    def lineage(self) -> Lineage:
        parameters = self.params.model_dump(mode="json", include={"task", "view", "budget", "seed"})
        parameters["model"] = self.spec.model_dump(mode="json")
        if self.cnns:
            parameters["cnns"] = {name: spec.model_dump(mode="json") for name, spec in self.cnns.items()}
        if self.pretrained:
            parameters["pretrained_from"] = [manifest.weights_sha256 for manifest in self.pretrained]
        return Lineage(data_hash=self.dataset.hash, code_version=code_version(), parameters=parameters)

    def fit(self, training: Trials, job: Job | None = None) -> Estimator:
        return fit_estimator(self.architecture, training, job or self.job)

    def folds(self, trials: Trials, protocol: Protocol) -> list[Fold]:
        most = self.params.evaluation.folds
        folds = make_folds(trials, protocol, min(most, self.spec.folds or most), self.params.seed)
        tested = trials.runs[np.any([fold.test for fold in folds], axis=0)]
        if seen := sorted(self._pretrained_files.intersection(tested.tolist())):
            raise RolandicError(
                "pretrained_on_test",
                f"{self.model} was pretrained on {len(seen)} of the recordings that it would be scored on, such "
                f"as {seen[0]}. Pretrain it on other people, or add these to `data.exclude`.",
            )
        return folds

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
            simulated=self.dataset.simulated or any(one.card.simulated for one in self.pretrained),
            subjects=np.unique(trials.subjects).tolist(),
            trials=len(trials),
            evaluations=list(evaluations),
            audit=audit,
            scalp_maps=scalp_maps(estimator, trials, self.params.seed),
        )
        prints = (
            fingerprint(self._read(file), trials.onsets[trials.runs == file].tolist())
            for file in np.unique(trials.runs).tolist()
        )
        return Manifest(
            recipe=trials.recipe,
            architecture=self.architecture,
            classes=trials.classes,
            card=card,
            lineage=self.lineage,
            recordings=(*self._pretrained_prints, *prints),
            options=self.dataset.options,
        )

    @property
    def _pretrained_prints(self) -> list[str]:
        return sorted({one for manifest in self.pretrained for one in manifest.recordings})

    @cached_property
    def _pretrained_files(self) -> set[str]:
        if not self.pretrained:
            return set()
        seen = Fingerprints(self._pretrained_prints)
        return {entry.file for entry in self.dataset.entries if seen.found_in(self._read(entry.file))}

    def _read(self, file: str) -> Recording:
        return read_recording(self.dataset.root / file, self.dataset.options)


def _start(spec: ModelSpec) -> Path | None:
    return bundle_path(spec.pretrained) if spec.pretrained else None
