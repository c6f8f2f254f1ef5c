"""What the report is told about each model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rolandic.bundle import Manifest
from rolandic.card import Evaluation


@dataclass(frozen=True)
class ModelResults:
    manifest: Manifest
    labels: NDArray[np.int64]  # of the held-out trials, under the first protocol
    probabilities: NDArray[np.float64]  # (trials, classes)
    curve: NDArray[np.float64]  # (epochs, 3): epoch, training loss, validation loss; empty without a loop
    training_seconds: float
    weights: int

    @property
    def name(self) -> str:
        return self.manifest.card.model

    @property
    def scores(self) -> Evaluation:
        return self.manifest.card.evaluations[0]
