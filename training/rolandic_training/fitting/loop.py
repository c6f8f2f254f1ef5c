"""The one training loop."""

import copy
import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from rolandic.errors import RolandicError
from rolandic.network import Network
from rolandic.progress import track
from rolandic_training.fitting.inner import inner_folds
from rolandic_training.fitting.job import Epoch, HeldOut, Job
from rolandic_training.fitting.mirroring import mirroring
from rolandic_training.trials import Trials

CHECKPOINT_SECONDS = 20


def choose_device(network: Network) -> torch.device:
    if torch.cuda.is_available():
        return torch.device("cuda")
    has_doubles = any(value.dtype == torch.float64 for value in network.state_dict().values())
    return torch.device("mps" if torch.backends.mps.is_available() and not has_doubles else "cpu")


def fit(network: Network, trials: Trials, job: Job) -> HeldOut:
    """The method of every architecture that has none of its own."""
    training, validation = (trials.take(side) for side in inner_folds(trials)[0])
    trainer = Trainer(network, job)
    trainer.until_no_gain(training, validation)
    held_out = HeldOut(trainer.logits(validation), validation.labels)
    if job.training.second_phase:
        trainer.until_fitted(trials, validation, target=trainer.loss(training))
    network.cpu()
    return held_out


@dataclass
class _State:
    curve: list[tuple[int, float, float]] = field(default_factory=list)
    best_epoch: int = 0
    best_loss: float = math.inf
    best_weights: dict[str, Any] = field(default_factory=dict)


class Trainer:
    """Minimises `network.loss` over the parameters that require a gradient, reading a batch at a time."""

    def __init__(self, network: Network, job: Job) -> None:
        self._device = choose_device(network)
        self._network = network.to(self._device)
        self._job = job
        self._state = _State()
        self._mixed = self._device.type == "cuda"
        self._scaler = torch.amp.GradScaler(enabled=self._mixed)
        self._optimiser = torch.optim.AdamW(
            [parameter for parameter in network.parameters() if parameter.requires_grad],
            lr=job.training.learning_rate,
            weight_decay=job.training.weight_decay,
            fused=True,
        )
        self._mirroring = mirroring(network.recipe.channels, network.classes) if job.training.mirror else None

    def until_no_gain(self, training: Trials, validation: Trials) -> None:
        """Early stopping. The network ends with its best epoch's weights."""
        self._resume()
        state, saved = self._state, time.monotonic()
        for epoch in track(range(len(state.curve) + 1, self._job.training.epochs + 1), "Epochs"):
            if epoch - state.best_epoch > self._job.training.patience:
                break
            if (loss := self._epoch(training, validation)) < state.best_loss:
                state.best_epoch, state.best_loss = epoch, loss
                state.best_weights = copy.deepcopy(self._network.state_dict())
            if time.monotonic() - saved >= CHECKPOINT_SECONDS:
                self._save()
                saved = time.monotonic()
        if not state.best_weights:
            raise RolandicError("diverged", "The loss was never finite. Lower `training.learning_rate`.")
        self._network.load_state_dict(state.best_weights)

    def until_fitted(self, trials: Trials, validation: Trials, target: float) -> None:
        """Schirrmeister et al.'s second phase: until the validation trials fit as well as the others did."""
        for _ in track(range(self._state.best_epoch), "Epochs, second phase"):
            if self._epoch(trials, validation) <= target:
                break

    @torch.no_grad()
    def loss(self, trials: Trials) -> float:
        self._network.eval()
        groups = self._groups(np.arange(len(trials)))
        return sum(float(self._network.loss(*self._batch(trials, g))) * len(g) for g in groups) / len(trials)

    @torch.no_grad()
    def logits(self, trials: Trials) -> np.ndarray:
        self._network.eval()
        batches = (self._batch(trials, group)[0] for group in self._groups(np.arange(len(trials))))
        return torch.cat([self._network(batch).cpu() for batch in batches]).double().numpy()

    def _epoch(self, training: Trials, validation: Trials) -> float:
        """Returns the validation loss."""
        epoch = len(self._state.curve) + 1
        # Seeded by the epoch, so that a resumed fit draws what an unbroken one does.
        random = np.random.default_rng([self._job.seed, epoch])
        torch.manual_seed(int(random.integers(2**63)))
        self._network.train()
        losses = [
            self._step(*self._batch(training, g, random))
            for g in self._groups(random.permutation(len(training)))
        ]
        point = (epoch, float(torch.stack(losses).mean()), self.loss(validation))
        self._state.curve.append(point)
        self._job.on_epoch(Epoch(*point))
        return point[2]

    def _step(self, signals: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
        with torch.autocast("cuda", enabled=self._mixed):
            loss = self._network.loss(signals, labels)
        self._optimiser.zero_grad()
        torch.autograd.backward(self._scaler.scale(loss))
        self._scaler.step(self._optimiser)
        self._scaler.update()
        self._network.constrain()
        return loss.detach()

    def _groups(self, positions: np.ndarray) -> list[np.ndarray]:
        # Even sizes: a last batch of one trial would break batch normalisation.
        return np.array_split(positions, max(round(len(positions) / self._job.training.batch_size - 0.01), 1))

    def _batch(
        self, trials: Trials, positions: np.ndarray, random: np.random.Generator | None = None
    ) -> tuple[torch.Tensor, torch.Tensor]:
        signals, labels = trials.signals(positions), trials.labels[positions]
        if random and self._mirroring:
            swapped = random.random(len(labels)) < 0.5
            signals[swapped] = signals[swapped][:, :, self._mirroring.channels]
            labels[swapped] = self._mirroring.classes[labels[swapped]]
        return torch.from_numpy(signals).to(self._device), torch.from_numpy(labels).to(self._device)

    def _parts(self) -> dict[str, Any]:
        return {"network": self._network, "optimiser": self._optimiser, "scaler": self._scaler}

    def _save(self) -> None:
        if path := self._job.checkpoint:
            path.parent.mkdir(parents=True, exist_ok=True)
            parts = {name: part.state_dict() for name, part in self._parts().items()}
            torch.save(parts | {"state": vars(self._state)}, path.with_suffix(".draft"))
            path.with_suffix(".draft").replace(path)

    def _resume(self) -> None:
        if (path := self._job.checkpoint) and path.exists():
            saved = torch.load(path, map_location=self._device, weights_only=True)
            for name, part in self._parts().items():
                part.load_state_dict(saved[name])
            self._state = _State(**saved["state"])
            for point in self._state.curve:
                self._job.on_epoch(Epoch(*point))
