"""The one training loop."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from rolandic.errors import RolandicError
from rolandic.models.network import Learner
from rolandic.progress import progress_bar
from rolandic_training.fitting.inner import Positions, inner_folds
from rolandic_training.fitting.job import Epoch, HeldOut, Job
from rolandic_training.fitting.mirroring import mirroring
from rolandic_training.trials import Trials

CHECKPOINT_SECONDS = 20
HALF_PRECISION = {"cuda": torch.float16}  # by device; elsewhere it is seldom faster


def choose_device(learner: Learner) -> torch.device:
    if torch.cuda.is_available():
        return torch.device("cuda")
    has_doubles = any(value.dtype == torch.float64 for value in learner.state_dict().values())
    return torch.device("mps" if torch.backends.mps.is_available() and not has_doubles else "cpu")


def fit(network: Learner, trials: Trials, job: Job) -> HeldOut:
    """The method of every architecture that has none of its own."""
    trainer = Trainer(network, job)
    held_out = trainer.first_phase(trials)
    if job.training.second_phase:
        trainer.second_phase(trials)
    network.cpu()
    return held_out


def fit_unlabelled(learner: Learner, trials: Trials, job: Job) -> None:
    """For an autoencoder. It is blind to the labels, even in how its validation trials are chosen."""
    trials = replace(trials, classes=("unknown",), labels=np.zeros_like(trials.labels))
    trainer = Trainer(learner, job)
    trainer.until_no_gain(*_sides(trials))
    if job.training.second_phase:
        trainer.second_phase(trials)
    learner.cpu()


@dataclass
class _State:
    curve: list[tuple[int, float, float]] = field(default_factory=list)
    best_epoch: int = 0
    best_loss: float = math.inf
    best: dict[str, Any] = field(default_factory=dict)  # the weights and the optimiser, at that epoch
    second: dict[str, Any] = field(default_factory=dict)  # the same, as far as the second phase has come
    first_epochs: int = 0  # known once the first phase has ended


class Trainer:
    """Minimises `learner.loss` over the parameters that require a gradient, reading a batch at a time."""

    def __init__(self, learner: Learner, job: Job) -> None:
        self._device = choose_device(learner)
        self._learner = learner.to(self._device)
        self._job = job
        self._state = _State()
        self._saved = time.monotonic()
        self._half = HALF_PRECISION.get(self._device.type)
        self._scaler = torch.amp.GradScaler(self._device.type, enabled=self._half is not None)
        self._optimiser = torch.optim.AdamW(
            [parameter for parameter in learner.parameters() if parameter.requires_grad],
            lr=job.training.learning_rate,
            weight_decay=job.training.weight_decay,
            fused=True,
        )
        torch.backends.cudnn.deterministic = True

    def first_phase(self, trials: Trials) -> HeldOut:
        """Early stopping on the first inner fold."""
        training, validation = _sides(trials)
        self.until_no_gain(training, validation)
        return HeldOut(self.logits(validation), validation.labels)

    def second_phase(self, trials: Trials) -> None:
        training, validation = _sides(trials)
        self.until_fitted(trials, validation, target=self.loss(training))

    def until_no_gain(self, training: Trials, validation: Trials) -> None:
        """Early stopping. The learner ends as it was at its best epoch."""
        self._resume()
        state, settings = self._state, self._job.training
        with progress_bar("Epochs", settings.epochs) as advance:
            advance(len(state.curve))
            while not state.first_epochs:
                if (loss := self._epoch(training, validation)) < state.best_loss:
                    state.best_epoch, state.best_loss = len(state.curve), loss
                    state.best = copy.deepcopy(self._snapshot())
                if len(state.curve) >= min(settings.epochs, state.best_epoch + settings.patience):
                    state.first_epochs = len(state.curve)
                self._checkpoint()
                advance(1)
        if not state.best:
            raise _diverged()
        self._restore(state.best)

    def until_fitted(self, trials: Trials, validation: Trials, target: float) -> None:
        """Schirrmeister et al.'s second phase: until the validation trials fit as well as the others did.

        It takes at most as many epochs as the best weights did.
        """
        state = self._state
        if state.second:
            self._restore(state.second)
        with progress_bar("Epochs, second phase", state.best_epoch) as advance:
            while (done := len(state.curve) - state.first_epochs) < state.best_epoch:
                if done and state.curve[-1][2] <= target:
                    break
                if not math.isfinite(self._epoch(trials, validation)):
                    raise _diverged()
                state.second = self._snapshot()
                self._checkpoint()
                advance(1)

    @torch.no_grad()
    def loss(self, trials: Trials) -> float:
        """A loss that draws noise draws the same each time, so that epochs compare."""
        self._learner.eval()
        torch.manual_seed(self._job.seed)
        groups = self._groups(np.arange(len(trials)))
        return sum(float(self._learner.loss(*self._batch(trials, g))) * len(g) for g in groups) / len(trials)

    def logits(self, trials: Trials) -> NDArray[np.float64]:
        return self.outputs(self._learner, trials).double().numpy()

    @torch.no_grad()
    def outputs(self, function: Callable[[Tensor], Tensor], trials: Trials) -> Tensor:
        """What one of the learner's methods gives for each trial, on the CPU."""
        self._learner.eval()
        batches = (self._batch(trials, group)[0] for group in self._groups(np.arange(len(trials))))
        return torch.cat([function(batch).cpu() for batch in batches])

    def _epoch(self, training: Trials, validation: Trials) -> float:
        """Returns the validation loss."""
        epoch = len(self._state.curve) + 1
        # Seeded by the epoch, so that a resumed fit draws what an unbroken one does.
        random = np.random.default_rng([self._job.seed, epoch])
        torch.manual_seed(int(random.integers(2**63)))
        self._learner.train()
        groups = self._groups(random.permutation(len(training)))
        losses = [self._step(*self._batch(training, group, random)) for group in groups]
        point = (epoch, float(torch.stack(losses).mean()), self.loss(validation))
        self._state.curve.append(point)
        self._job.on_epoch(Epoch(*point))
        return point[2]

    def _step(self, signals: Tensor, labels: Tensor) -> Tensor:
        with torch.autocast(self._device.type, self._half, enabled=self._half is not None):
            loss = self._learner.loss(signals, labels)
        self._optimiser.zero_grad()
        torch.autograd.backward(self._scaler.scale(loss))
        self._scaler.step(self._optimiser)
        self._scaler.update()
        self._learner.constrain()
        return loss.detach()

    def _groups(self, positions: Positions) -> list[Positions]:
        # Even sizes: a last batch of one trial would break batch normalisation.
        count = min(math.ceil(len(positions) / self._job.training.batch_size), len(positions) // 2)
        return np.array_split(positions, max(count, 1))

    def _batch(
        self, trials: Trials, positions: Positions, random: np.random.Generator | None = None
    ) -> tuple[Tensor, Tensor]:
        signals, labels = trials.signals(positions), trials.labels[positions]
        # Features that stand in for the signals have no electrodes to swap.
        may_mirror = self._job.training.mirror and signals.shape[1:] == trials.recipe.trial_shape
        if random and may_mirror and (swap := mirroring(trials.recipe.channels, trials.classes)):
            swapped = random.random(len(labels)) < 0.5
            signals[swapped] = signals[swapped][:, :, swap.channels]
            labels[swapped] = swap.classes[labels[swapped]]
        return torch.from_numpy(signals).to(self._device), torch.from_numpy(labels).to(self._device)

    def _parts(self) -> dict[str, Any]:
        return {"learner": self._learner, "optimiser": self._optimiser, "scaler": self._scaler}

    def _snapshot(self) -> dict[str, Any]:
        return {name: part.state_dict() for name, part in self._parts().items()}

    def _restore(self, snapshot: dict[str, Any]) -> None:
        for name, part in self._parts().items():
            # A copy, or the optimiser would go on to change the snapshot's own tensors.
            part.load_state_dict(copy.deepcopy(snapshot[name]))

    def _checkpoint(self) -> None:
        if (path := self._job.checkpoint) and time.monotonic() - self._saved >= CHECKPOINT_SECONDS:
            path.parent.mkdir(parents=True, exist_ok=True)
            torch.save({"latest": self._snapshot(), "state": vars(self._state)}, path.with_suffix(".draft"))
            path.with_suffix(".draft").replace(path)
            self._saved = time.monotonic()

    def _resume(self) -> None:
        if (path := self._job.checkpoint) and path.exists():
            saved = torch.load(path, map_location="cpu", weights_only=True)
            self._restore(saved["latest"])
            self._state = _State(**saved["state"])
            for point in self._state.curve:
                self._job.on_epoch(Epoch(*point))


def _sides(trials: Trials) -> tuple[Trials, Trials]:
    training, validation = inner_folds(trials)[0]
    return trials.take(training), trials.take(validation)


def _diverged() -> RolandicError:
    return RolandicError("diverged", "The loss is not finite. Lower `training.learning_rate`.")
