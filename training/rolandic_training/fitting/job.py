"""What a fit is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rolandic_training.params.models import Training


class Epoch(NamedTuple):
    """One point of the learning curves."""

    epoch: int
    training_loss: float
    validation_loss: float


class Member(NamedTuple):
    """The settings of one of a fusion's CNNs."""

    training: Training
    pretrained: Path | None


class PartStore(NamedTuple):
    """Where fitted parts are looked for, and where new ones go. By default, each is fitted anew."""

    sources: tuple[Path, ...] = ()
    keep: Path | None = None

    @property
    def folders(self) -> tuple[Path, ...]:
        return (*self.sources, self.keep) if self.keep else self.sources


@dataclass(frozen=True)
class Job:
    training: Training
    seed: int
    checkpoint: Path | None = None  # where an interrupted fit resumes from
    on_epoch: Callable[[Epoch], None] = lambda _: None
    parts: Mapping[str, Training] = field(
        default_factory=dict
    )  # the settings of fitted steps, the DAE and the joint phase
    members: tuple[Member, ...] = ()
    pretrained: Path | None = None  # a bundle to start from
    store: PartStore = field(default_factory=PartStore)

    def part(self, name: str) -> Self:
        """The job of a part that is fitted on the way, with a checkpoint of its own and no curve."""
        return replace(
            self,
            training=self.parts.get(name, Training()),
            checkpoint=self.checkpoint and self.checkpoint.with_stem(f"{self.checkpoint.stem}-{name}"),
            on_epoch=lambda _: None,
            pretrained=None,
        )

    def member(self, number: int) -> Self:
        training, pretrained = self.members[number]
        return replace(self.part(f"member-{number}"), training=training, pretrained=pretrained)


class HeldOut(NamedTuple):
    """Predictions for training-side trials that the weights were not fitted to. They set the temperature."""

    logits: NDArray[np.float64]  # (trials, classes)
    labels: NDArray[np.int64]

    def scaled_like(self, logits: NDArray[np.float64]) -> "HeldOut":
        """As widely spread as `logits`, which a later state of the same network gave for these trials."""
        own, wanted = (float(one.std(axis=1).mean()) + 1e-12 for one in (self.logits, logits))
        return HeldOut(self.logits * (wanted / own), self.labels)
