"""What a fit is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rolandic_training.params import Training


class Epoch(NamedTuple):
    """One point of the learning curves."""

    epoch: int
    training_loss: float
    validation_loss: float


@dataclass(frozen=True)
class Job:
    training: Training
    seed: int
    checkpoint: Path | None = None  # where an interrupted fit resumes from
    on_epoch: Callable[[Epoch], None] = lambda _: None
    steps: Mapping[str, Training] = field(default_factory=dict)  # the fitted steps' own settings

    def part(self, name: str, training: Training | None = None) -> Self:
        """The job of a part that is fitted on the way, with a checkpoint of its own and no curve."""
        checkpoint = self.checkpoint and self.checkpoint.with_stem(f"{self.checkpoint.stem}-{name}")
        return replace(
            self, training=training or self.training, checkpoint=checkpoint, on_epoch=lambda _: None
        )


class HeldOut(NamedTuple):
    """Predictions for training-side trials that the weights were not fitted to. They set the temperature."""

    logits: NDArray[np.float64]  # (trials, classes)
    labels: NDArray[np.int64]
