"""The estimator: fitted steps, a network and its calibration, from trials to probabilities."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import safetensors.torch
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from rolandic.bundle import Architecture
from rolandic.errors import RolandicError
from rolandic.models.network import Network, build_network
from rolandic.models.step import Step, build_steps
from rolandic.recipe import Recipe
from rolandic.signal.confidence import softmax

CHUNK = 32  # trials at a time, which bounds memory


class Estimator(nn.Module):
    """Temperature scaling (Guo et al. 2017) changes the confidence, and never the label."""

    temperature: Tensor

    def __init__(self, network: Network, temperature: float = 1.0, steps: Mapping[str, Step] = {}) -> None:
        super().__init__()
        self.steps = nn.ModuleDict(steps)
        self.network = network
        self.register_buffer("temperature", torch.tensor(temperature, dtype=torch.float32))
        self.eval()

    @classmethod
    def restore(
        cls, architecture: Architecture, recipe: Recipe, classes: Sequence[str], weights: bytes
    ) -> Self:
        estimator = cls(
            build_network(architecture, recipe, classes), steps=build_steps(architecture.steps, recipe)
        )
        try:
            estimator.load_state_dict(safetensors.torch.load(weights))
        except (RuntimeError, safetensors.SafetensorError) as error:
            message = f"The weights do not fit the architecture {architecture.name}. Train the model again."
            raise RolandicError("invalid_bundle", message) from error
        return estimator

    def weights(self) -> bytes:
        """In safetensors format."""
        state = {name: value.cpu().contiguous().clone() for name, value in self.state_dict().items()}
        return safetensors.torch.save(state)

    def preprocess(self, trials: Tensor) -> Tensor:
        """The network's input: the trials after the fitted steps."""
        for step in self.steps.values():
            trials = step(trials)
        return trials

    def forward(self, trials: Tensor) -> Tensor:
        """(trials, bands, channels, samples) -> probabilities (trials, classes)"""
        return torch.softmax(self._logits(trials), dim=1)

    @torch.inference_mode()
    def estimate(self, trials: NDArray[np.float32]) -> NDArray[np.float32]:
        """`forward` for any number of trials, in NumPy."""
        chunks = (
            torch.tensor(trials[i : i + CHUNK], dtype=torch.float32) for i in range(0, len(trials), CHUNK)
        )
        return softmax(np.concatenate([self._logits(chunk).float().numpy() for chunk in chunks]))

    def _logits(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.network(self.preprocess(trials)) / self.temperature
        return logits
