"""Support vector machines with a Gaussian kernel, once fitted."""

from typing import Any

import torch
from torch import Tensor, nn


class Svm(nn.Module):
    """Features (trials, features) in float64 -> each class's margin against the rest (trials, classes)."""

    support: Tensor  # (vectors, features)
    gamma: Tensor

    def __init__(self, features: int, classes: int) -> None:
        super().__init__()
        self.register_buffer("support", torch.zeros(1, features))
        self.register_buffer("gamma", torch.ones((), dtype=torch.float64))
        self.margins = nn.Linear(1, classes, dtype=torch.float64)
        self.register_load_state_dict_pre_hook(_resize_to_saved)  # type: ignore[no-untyped-call]

    def resize(self, vectors: int) -> None:
        """Only the fit says how many support vectors there are."""
        self.support = self.support.new_zeros(vectors, self.support.shape[1])
        self.margins = nn.Linear(vectors, self.margins.out_features, dtype=torch.float64)

    def forward(self, features: Tensor) -> Tensor:
        distances = torch.cdist(features, self.support.double())
        margins: Tensor = self.margins(torch.exp(-self.gamma * distances.square()))
        return margins


def _resize_to_saved(svm: Svm, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    saved = state.get(f"{prefix}support")
    if saved is not None and saved.shape[1:] == svm.support.shape[1:]:
        svm.resize(len(saved))
