"""What every model must do, ours and a plug-in alike. All the checks use simulated recordings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from rolandic.bundle import Manifest, write_bundle
from rolandic.card import Card
from rolandic.decoder import Decoder
from rolandic.errors import RolandicError
from rolandic.models.estimator import Estimator
from rolandic.models.loading import load_estimator
from rolandic.models.network import build_network
from rolandic_training.datasets.dataset import Dataset, Selection
from rolandic_training.datasets.ingest import open_dataset
from rolandic_training.datasets.simulator import Cohort, simulate
from rolandic_training.evaluation.held_out import predict_held_out
from rolandic_training.evaluation.protocols import Fold
from rolandic_training.experiment import Experiment
from rolandic_training.params.settings import with_overrides
from rolandic_training.trials import Trials, prepare
from rolandic_training.views import View, build_recipe

CLASSES = ("left_hand", "right_hand")
_BRIEFLY = {"training.epochs": 2}
_OTHER_LABS: dict[str, tuple[Sequence[str], float, View, int]] = {
    "three bipolar pairs": (("FC3-CP3", "FCz-CPz", "FC4-CP4"), 250, "motor", 3),
    "a slow 10-20 cap": (("Fp1", "Fp2", "F7", "F8", "C3", "Cz", "C4", "P3", "P4", "O1"), 100, "all", 5),
    "two eye channels": (("F7", "F8", "C3"), 512, "eyes", 2),
}


@dataclass(frozen=True)
class Candidate:
    """A model under test. It is fitted to each subject's first three runs, and the other two are the test."""

    model: str
    scratch: Path  # candidates that share it share their recordings
    overrides: Mapping[str, Any] = field(default_factory=dict)
    params_file: Path | None = None
    cues: int = 48  # in each run

    def experiment(self, dataset: Dataset, changes: Mapping[str, Any] = {}, **others: Any) -> Experiment:
        own = {"training.batch_size": 16, **changes}  # few trials need small batches, to give enough steps
        overrides = {
            **self.overrides,
            **{f"models.{self.model}.{key}": value for key, value in own.items()},
            **others,
        }
        return Experiment(with_overrides(overrides, self.params_file), self.model, dataset)

    @cached_property
    def dataset(self) -> Dataset:
        return _strong_cohort(self.scratch, CLASSES, runs=5, cues=self.cues)

    @cached_property
    def trials(self) -> Trials:
        return prepare(self.dataset, self.experiment(self.dataset).recipe, self.new_folder())

    @cached_property
    def fold(self) -> Fold:
        test = np.array([run.endswith(("run-4_eeg.edf", "run-5_eeg.edf")) for run in self.trials.runs])
        return Fold("contract", ~test, test)

    @cached_property
    def test(self) -> Trials:
        return self.trials.take(self.fold.test)

    @cached_property
    def estimator(self) -> Estimator:
        return self.experiment(self.dataset).fit(self.trials.take(self.fold.training))

    @cached_property
    def bundle(self) -> Path:
        experiment, path = self.experiment(self.dataset), self.new_folder() / "model.rolandic"
        trained_on = int(self.fold.training.sum())
        manifest = Manifest(
            recipe=experiment.recipe,
            architecture=experiment.architecture,
            classes=CLASSES,
            card=Card(
                model=self.model, view=experiment.params.view, simulated=True, subjects=[], trials=trained_on
            ),
            lineage=experiment.lineage,
        )
        write_bundle(path, manifest, self.estimator.weights())
        return path

    def new_folder(self) -> Path:
        return Path(mkdtemp(dir=self.scratch))


def learns_the_simulated_cohort(candidate: Candidate) -> None:
    probabilities = candidate.estimator.estimate(candidate.test.signals())
    _require(
        _close(probabilities.sum(axis=1), 1, 1e-5),
        "Its probabilities are not finite. Lower the learning rate.",
    )
    accuracy = np.mean(probabilities.argmax(axis=1) == candidate.test.labels)
    _require(  # by luck, less than 1 in 25,000
        accuracy >= 0.75,
        f"It scores {accuracy:.0%}, and must reach 75%. Try other `training` settings. Imagery changes a rhythm's "
        "power, which a network without a square or another such step cannot see.",
    )


def stays_at_chance_on_shuffled_labels(candidate: Candidate) -> None:
    experiment = candidate.experiment(candidate.dataset, _BRIEFLY)
    trials = replace(candidate.trials, labels=np.random.default_rng(0).permutation(candidate.trials.labels))
    accuracy = predict_held_out(
        experiment.architecture, trials, [candidate.fold], lambda _, training: experiment.fit(training)
    ).accuracy
    _require(
        0.28 < accuracy < 0.72, f"It scores {accuracy:.0%} with nothing to learn, so labels leak into it."
    )


def scores_each_trial_by_itself(candidate: Candidate) -> None:
    estimate, signals = candidate.estimator.estimate, candidate.test.signals()[:6]
    together, alone = estimate(signals), estimate(signals[:1])
    signals[:3] = 50 * signals[:3, :, ::-1]
    _require(
        _close(alone, together[:1], 1e-4) and _close(estimate(signals)[3:], together[3:], 1e-4),
        "A trial's answer changes with the other trials, or by chance. In evaluation mode, use neither "
        "a batch's statistics nor dropout.",
    )


def scores_a_file_from_its_bundle_as_the_fit_did(candidate: Candidate) -> None:
    run = candidate.test.take(candidate.test.runs == candidate.test.runs[0])
    expected = candidate.estimator.estimate(run.signals())
    bundle = candidate.bundle
    torch.manual_seed(20_241)  # not the fit's seed, so that what the bundle lacks is drawn anew
    _require_restored(load_estimator(bundle)(run.signals()), expected)
    result = Decoder.load(bundle).predict(candidate.dataset.root / run.runs[0])
    scored = [[trial.probabilities[name] for name in CLASSES] for trial in result.trials]
    _require(_close(scored, expected, 1e-5), "`predict` gives other probabilities than the evaluation did.")


def fits_three_classes_on_three_channels(candidate: Candidate) -> None:
    dataset = _strong_cohort(candidate.scratch, ("left_hand", "feet", "tongue"), runs=1, cues=12)
    experiment = candidate.experiment(dataset, _BRIEFLY)
    recipe = build_recipe(experiment.spec.preprocessing, "motor", ("C3", "Cz", "C4"), 160, seconds=2)
    trials = prepare(dataset, recipe, candidate.new_folder())
    estimator = experiment.fit(trials)
    probabilities = estimator.estimate(trials.signals())
    _require(probabilities.shape == (24, 3), f"For 24 trials of 3 classes it gives {probabilities.shape}.")
    _require(probabilities.std(axis=0).min() > 0, "It gives every trial the same answer.")
    restored = Estimator.restore(experiment.architecture, recipe, trials.classes, estimator.weights())
    _require_restored(restored.estimate(trials.signals()), probabilities)


def builds_for_other_caps_and_tasks(candidate: Candidate) -> None:
    for budget in ("quick", "paper"):
        experiment = candidate.experiment(candidate.dataset, budget=budget)
        for lab, (channels, rate, view, count) in _OTHER_LABS.items():
            own = experiment.spec.preprocessing
            own = own if view == "motor" else own.model_copy(update={"rate": own.rate * 1.25})
            recipe = build_recipe(own, view, channels, rate, seconds=2.5)
            network = build_network(experiment.architecture, recipe, [f"class {n}" for n in range(count)])
            signals = torch.randn(2, *recipe.trial_shape, generator=torch.Generator().manual_seed(0))
            probabilities = Estimator(network).estimate(signals.numpy())
            fits = probabilities.shape == (2, count) and np.isfinite(probabilities).all()
            _require(fits, f"With {lab}, it does not give a finite number for each of {count} classes.")


CHECKS: tuple[Callable[[Candidate], None], ...] = (
    builds_for_other_caps_and_tasks,
    learns_the_simulated_cohort,
    stays_at_chance_on_shuffled_labels,
    scores_each_trial_by_itself,
    scores_a_file_from_its_bundle_as_the_fit_did,
    fits_three_classes_on_three_channels,
)


def fault_in(candidate: Candidate, check: Callable[[Candidate], None]) -> str | None:
    """Why the check fails. The model's own code may raise anything."""
    try:
        check(candidate)
    except RolandicError as error:
        return error.message
    except Exception as error:  # noqa: BLE001
        return f"{type(error).__name__}: {error}"
    return None


@cache
def _strong_cohort(scratch: Path, classes: tuple[str, ...], runs: int, cues: int) -> Dataset:
    """Only the view `all` shows its gaze."""
    folder = Path(mkdtemp(dir=scratch))
    simulate(Cohort(subjects=2, effect=0.9, gaze=1, task=list(classes), runs=runs, cues=cues), folder)
    return open_dataset(Selection(path=str(folder)), classes)


def _close(one: ArrayLike, other: ArrayLike, tolerance: float) -> bool:
    return np.allclose(one, other, rtol=0, atol=tolerance)


def _require_restored(restored: ArrayLike, fitted: ArrayLike) -> None:
    message = (
        "Its saved weights give other answers. Keep all that it learns or draws in parameters or buffers."
    )
    _require(np.array_equal(restored, fitted), message)


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise RolandicError("contract_broken", fault)
