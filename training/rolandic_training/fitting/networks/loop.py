"""The one training loop.

A fit has up to two phases. The first keeps some trials out, for validation and for the temperature. The second
takes them in. `training.schedule` says when each ends: by the validation loss, or after a fixed number of epochs.
"""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from rolandic.errors import RolandicError
from rolandic.models.network import Learner
from rolandic.progress import progress_bar
from rolandic_training.fitting.device import device_for
from rolandic_training.fitting.inner import Positions, inner_folds, oversampled
from rolandic_training.fitting.job import Epoch, HeldOut, Job
from rolandic_training.fitting.networks.augmentation import augment
from rolandic_training.fitting.networks.checkpoints import Checkpoint
from rolandic_training.trials import Trials

HALF_PRECISION = {"cuda": torch.float16}  # by device; elsewhere it is seldom faster
WARM_UP = 0.1  # of a cosine schedule
FEWEST_STEPS, SMALLEST_BATCH = (
    8,
    4,
)  # with fixed epochs, few trials get smaller batches, or they would barely train


def fit(network: Learner, trials: Trials, job: Job) -> HeldOut:
    """The method of every architecture that has none of its own."""
    training, validation = sides(trials)
    trainer = Trainer(network, trials, job)
    trainer.first_phase(training, validation)
    held_out = trainer.held_out(validation)
    trainer.second_phase(trials)
    return trainer.finish(held_out, validation)


def fit_unlabelled(learner: Learner, trials: Trials, job: Job) -> None:
    """For an autoencoder. It is blind to the labels, even in how its validation trials are chosen."""
    trials = replace(trials, classes=("unknown",), labels=np.zeros_like(trials.labels))
    trainer = Trainer(learner, trials, job)
    trainer.first_phase(*sides(trials))
    trainer.second_phase(trials)
    learner.cpu()


def sides(trials: Trials) -> tuple[Trials, Trials]:
    """The first phase's training and validation trials."""
    training, validation = inner_folds(trials)[0]
    return trials.take(training), trials.take(validation)


@dataclass
class _State:
    """How far a fit has come. A snapshot is the weights and the optimiser."""

    curve: list[tuple[int, float, float]] = field(default_factory=list)
    best_epoch: int = 0
    best_loss: float = math.inf
    best: dict[str, Any] = field(default_factory=dict)  # the snapshot that the first phase ends with
    first_epochs: int = 0  # known once the first phase has ended
    losses: list[Tensor] = field(default_factory=list)  # of each step of the epoch under way
    draws: dict[str, Any] = field(
        default_factory=dict
    )  # the random generators, after the last of those steps


class Trainer:
    """Minimises `learner.loss` over the parameters that require a gradient, reading a batch at a time."""

    def __init__(self, learner: Learner, trials: Trials, job: Job) -> None:
        """`trials` are of the kind that the learner will be given."""
        sample = torch.from_numpy(trials.signals(slice(2))), torch.from_numpy(trials.labels[:2])
        self._device = device_for(learner, *sample)
        self._learner = learner.to(self._device)
        self._job, self._settings = job, job.training
        self._fixed = job.training.schedule == "cosine"
        self._half = HALF_PRECISION.get(self._device.type)
        self._scaler = torch.amp.GradScaler(self._device.type, enabled=self._half is not None)
        self._optimiser = torch.optim.AdamW(
            [parameter for parameter in learner.parameters() if parameter.requires_grad],
            lr=job.training.learning_rate,
            weight_decay=job.training.weight_decay,
            fused=True,
        )
        torch.backends.cudnn.deterministic = True
        self._checkpoint = Checkpoint(
            job.checkpoint, lambda: {"latest": self._snapshot(), "state": vars(self._state)}
        )
        saved = self._checkpoint.read() or {"latest": None, "state": {}}
        self._state, self._latest = _State(**saved["state"]), saved["latest"]
        for point in self._state.curve:
            job.on_epoch(Epoch(*point))

    def first_phase(self, training: Trials, validation: Trials) -> None:
        """With early stopping, the learner ends as it was at its best epoch."""
        state, settings = self._state, self._settings
        most = math.ceil(settings.epochs / 2) if self._fixed and settings.second_phase else settings.epochs
        with self._phase("Epochs", most, len(state.curve), resume=not state.first_epochs) as advance:
            while not state.first_epochs:
                loss = self._epoch(training, validation)
                if self._fixed and not math.isfinite(loss):
                    raise _diverged()
                if self._fixed or loss < state.best_loss:
                    state.best_epoch, state.best_loss = len(state.curve), loss
                    state.best = copy.deepcopy(self._snapshot())
                if len(state.curve) >= min(most, state.best_epoch + settings.patience):
                    state.first_epochs = len(state.curve)
                advance(1)
        if not state.best:
            raise _diverged()
        self._restore(state.best)

    def second_phase(self, trials: Trials, *, oversample: bool = False) -> None:
        """On all trials, if the settings ask for it. A cosine schedule runs to its end.

        After early stopping it is Schirrmeister et al.'s: until the validation trials fit as well as the others
        did, for at most as many epochs as the best weights took.
        """
        if not self._settings.second_phase:
            return
        training, validation = sides(trials)
        if self._fixed:
            trials = trials.take(oversampled(trials.labels, self._job.seed)) if oversample else trials
            self.train_on(trials, validation, self._settings.epochs - self._state.first_epochs)
        else:
            self.train_on(trials, validation, self._state.best_epoch, target=self.loss(training))

    def train_on(self, trials: Trials, watched: Trials, epochs: int, target: float = -math.inf) -> None:
        """For `epochs` after any first phase, or until the loss on `watched` has fallen to `target`."""
        state = self._state
        done = len(state.curve) - state.first_epochs
        with self._phase("Epochs, all trials", epochs, done, resume=True) as advance:
            while (done := len(state.curve) - state.first_epochs) < epochs:
                if done and state.curve[-1][2] <= target:
                    break
                if not math.isfinite(self._epoch(trials, watched)):
                    raise _diverged()
                advance(1)

    def held_out(self, validation: Trials) -> HeldOut:
        """Call it between the phases, while the validation trials are unseen."""
        return HeldOut(self.logits(validation), validation.labels)

    def finish(self, held_out: HeldOut, validation: Trials) -> HeldOut:
        """Brings the learner back to the CPU, and `held_out` to the scale of its final logits.

        Half-way through a schedule the logits are smaller than at its end, so a temperature that was fitted to
        them as they are would make the final model too sure.
        """
        if self._fixed:
            held_out = held_out.scaled_like(self.logits(validation))
        self._learner.cpu()
        return held_out

    @torch.no_grad()
    def loss(self, trials: Trials) -> float:
        """A loss that draws noise draws the same each time, so that epochs compare."""
        self._learner.eval()
        torch.manual_seed(self._job.seed)
        total = 0.0
        for group in self._groups(np.arange(len(trials))):
            total += float(self._learner.loss(*self._batch(trials, group))) * len(group)
            if self._state.losses and self._latest is None:  # within an epoch
                self._checkpoint.offer()
        return total / len(trials)

    def logits(self, trials: Trials) -> NDArray[np.float64]:
        return self.outputs(self._learner, trials).double().numpy()

    @torch.no_grad()
    def outputs(self, function: Callable[[Tensor], Tensor], trials: Trials) -> Tensor:
        """What one of the learner's methods gives for each trial, on the CPU."""
        self._learner.eval()
        batches = (self._batch(trials, group)[0] for group in self._groups(np.arange(len(trials))))
        return torch.cat([function(batch).cpu() for batch in batches])

    @contextmanager
    def _phase(self, title: str, epochs: int, done: int, *, resume: bool) -> Iterator[Callable[[int], None]]:
        if resume and self._latest:
            self._restore(self._latest)
            self._latest = None
        with self._checkpoint.holding_sigterm(), progress_bar(title, epochs) as advance:
            advance(done)
            yield advance

    def _epoch(self, training: Trials, validation: Trials) -> float:
        """Returns the validation loss. It goes on from any step that a checkpoint had reached."""
        state, epoch = self._state, len(self._state.curve) + 1
        # Seeded by the epoch, so that a resumed fit draws what an unbroken one does.
        random = np.random.default_rng([self._job.seed, epoch])
        torch.manual_seed(int(random.integers(2**63)))
        groups = self._groups(random.permutation(len(training)), FEWEST_STEPS if self._fixed else 1)
        if state.losses:
            self._set_draws(random)
        self._learner.train()
        for step in range(len(state.losses), len(groups)):
            self._set_rate((epoch - 1 + (step + 0.5) / len(groups)) / self._settings.epochs)
            state.losses.append(self._step(*self._batch(training, groups[step], random)))
            self._note_draws(random)
            self._checkpoint.offer()
        mean = torch.stack([loss.to(self._device) for loss in state.losses]).mean()
        point = (epoch, float(mean), self.loss(validation))
        state.curve.append(point)
        state.losses = []
        self._job.on_epoch(Epoch(*point))
        return point[2]

    def _set_rate(self, progress: float) -> None:
        if self._fixed:
            share = min(progress / WARM_UP, (1 + math.cos(math.pi * progress)) / 2)
            self._optimiser.param_groups[0]["lr"] = share * self._settings.learning_rate

    def _step(self, signals: Tensor, labels: Tensor) -> Tensor:
        with torch.autocast(self._device.type, self._half, enabled=self._half is not None):
            loss = self._learner.loss(signals, labels)
        self._optimiser.zero_grad()
        torch.autograd.backward(self._scaler.scale(loss))
        self._scaler.step(self._optimiser)
        self._scaler.update()
        self._learner.constrain()
        return loss.detach()

    def _groups(self, positions: Positions, fewest: int = 1) -> list[Positions]:
        # Even sizes: a last batch of one trial would break batch normalisation.
        count = min(math.ceil(len(positions) / self._settings.batch_size), len(positions) // 2)
        return np.array_split(positions, max(count, min(fewest, len(positions) // SMALLEST_BATCH), 1))

    def _batch(
        self, trials: Trials, positions: Positions, random: np.random.Generator | None = None
    ) -> tuple[Tensor, Tensor]:
        signals, labels = trials.signals(positions), trials.labels[positions]
        if random:
            augment(signals, labels, trials, self._settings, random)
        return torch.from_numpy(signals).to(self._device), torch.from_numpy(labels).to(self._device)

    def _note_draws(self, random: np.random.Generator) -> None:
        draws = self._state.draws = {"numpy": random.bit_generator.state, "cpu": torch.get_rng_state()}
        if self._device.type != "cpu":
            draws[self._device.type] = torch.get_device_module(self._device).get_rng_state(self._device)

    def _set_draws(self, random: np.random.Generator) -> None:
        draws = self._state.draws
        random.bit_generator.state = draws["numpy"]
        torch.set_rng_state(draws["cpu"])
        if self._device.type != "cpu" and self._device.type in draws:  # a fit may go on on another machine
            torch.get_device_module(self._device).set_rng_state(draws[self._device.type], self._device)

    def _parts(self) -> dict[str, Any]:
        return {"learner": self._learner, "optimiser": self._optimiser, "scaler": self._scaler}

    def _snapshot(self) -> dict[str, Any]:
        return {name: part.state_dict() for name, part in self._parts().items()}

    def _restore(self, snapshot: dict[str, Any]) -> None:
        for name, part in self._parts().items():
            if snapshot[name]:  # a scaler that was off has no state
                # A copy, or the optimiser would go on to change the snapshot's own tensors.
                part.load_state_dict(copy.deepcopy(snapshot[name]))


def _diverged() -> RolandicError:
    return RolandicError("diverged", "The loss is not finite. Lower `training.learning_rate`.")
