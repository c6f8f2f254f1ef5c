"""One model on one data set. The command line and the DVC stages are both made of these steps."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from rolandic.bundle import Architecture, Manifest
from rolandic.card import Audit, Card, Evaluation, Lineage, Protocol
from rolandic.errors import RolandicError
from rolandic.models.estimator import Estimator
from rolandic.recipe import Recipe
from rolandic.recordings.files.names import listed
from rolandic.recordings.fingerprint import Fingerprints, fingerprint
from rolandic.recordings.reader import read_recording
from rolandic.recordings.recording import Recording
from rolandic.tally import swap_warning
from rolandic_training.datasets.dataset import Dataset
from rolandic_training.evaluation.held_out import Fitted, predict_held_out
from rolandic_training.evaluation.perturbation import scalp_maps
from rolandic_training.evaluation.predictions import Predictions
from rolandic_training.evaluation.protocols import Fold, make_folds
from rolandic_training.evaluation.scores import evaluation
from rolandic_training.fitting.device import chosen_device, describe
from rolandic_training.fitting.estimators import fit_estimator
from rolandic_training.fitting.job import Epoch, Job, Member, PartStore
from rolandic_training.lineage import code_version
from rolandic_training.params.models import ModelSpec
from rolandic_training.params.settings import Params
from rolandic_training.pretraining import bundle_path, read_pretrained
from rolandic_training.trials import Trials, prepare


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
        return Lineage(
            data_hash=self.dataset.hash,
            code_version=code_version(self.spec.architecture),
            parameters=parameters,
        )

    def fit(self, training: Trials, job: Job | None = None) -> Estimator:
        return fit_estimator(self.architecture, training, job or self.job)

    def final_fit(self, trials: Trials, job: Job | None = None) -> tuple[Estimator, str]:
        """Also the device that it was fitted on: only what trains in epochs leaves the CPU."""
        job, device, epochs = job or self.job, describe(chosen_device()), list[Epoch]()

        def record(epoch: Epoch) -> None:
            epochs.append(epoch)
            job.on_epoch(epoch)

        estimator = self.fit(trials, replace(job, on_epoch=record))
        return estimator, device if epochs else "cpu"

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
        self, trials: Trials, protocol: Protocol, fitted: Fitted | None = None, causal: Trials | None = None
    ) -> Predictions:
        """Held-out predictions, for the `causal` cuts if given. Each fold is fitted here, unless `fitted` has it."""
        fitted = fitted or (lambda _, training: self.fit(training))
        return predict_held_out(self.architecture, trials, self.folds(trials, protocol), fitted, causal)

    def causal_trials(self, folder: Path) -> Trials | None:
        """Cut as when live. None where the recordings do not allow that, unless `causal` asks for it."""
        try:
            return prepare(self.dataset, self.recipe, folder, causal=True)
        except RolandicError:
            if self.params.causal:
                raise
            return None

    def score(self, predictions: Predictions, protocol: Protocol) -> Evaluation:
        trials, (start, stop) = predictions.trials, self.recipe.window
        seconds, left_out = stop - min(start, 0), self._left_out(trials)
        scores = evaluation(
            protocol, trials.subjects, trials.labels, predictions.probabilities, seconds, left_out
        )
        warnings = [
            f"{own.subject}: {swapped}"
            for own in scores.subjects
            if (swapped := swap_warning(round(own.accuracy * own.trials), own.trials, trials.classes))
        ]
        if protocol in ("unseen-subject", "calibrated"):
            warnings += self._pretrained_people(set(trials.subjects.tolist()))
        return scores.model_copy(update={"folds": predictions.folds, "warnings": warnings})

    def manifest(
        self,
        estimator: Estimator,
        trials: Trials,
        evaluations: Sequence[Evaluation],
        audit: Audit | None,
        causal: Evaluation | None = None,
        device: str | None = None,
    ) -> Manifest:
        card = Card(
            model=self.model,
            view=self.params.view,
            simulated=self.dataset.simulated or any(one.card.simulated for one in self.pretrained),
            subjects=np.unique(trials.subjects).tolist(),
            trials=len(trials),
            evaluations=list(evaluations),
            audit=audit,
            causal=causal,
            device=device,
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

    def _left_out(self, tested: Trials) -> Counter[str]:
        """By subject. A run with no usable trial counts too, unless it would only have been trained on."""
        runs, splits, counts = set(tested.runs.tolist()), set(tested.splits.tolist()), Counter[str]()
        for entry in self.dataset.entries:
            if entry.file in runs or (entry.split or "") in splits:
                counts[entry.subject] += tested.left_out.get(entry.file, 0)
        return counts

    def _pretrained_people(self, tested: set[str]) -> list[str]:
        """Only a warning, since two data sets may give different people the same name."""
        if not (both := sorted(tested & {name for one in self.pretrained for name in one.card.subjects})):
            return []
        warning = (
            f"{self.model} was pretrained on {listed(both)}, held out here. If those are the same people, the "
            "score is too high: pretrain without them, by `data.exclude`."
        )
        return [warning]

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
