"""Rolandic's own decoder: the sum of three linear experts, each on a different kind of evidence.

- Rhythms: the log envelope of each band at each cortical source. It carries over from person to person.
- Slow waves: the waveform below 8 Hz, where the view lets it through. It follows the eyes and the cue.
- Personal: one person's own weights for those features, silent until the model is calibrated. A model that is
  trained on one person has this expert alone, and it then reads covariances in the tangent space too.

Its recipe beamforms each recording (`rolandic.signal.alignment`). The arithmetic is in `ensemble_experts`, and
docs/ensemble.md gives the reasons.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from rolandic.models.ensemble_experts import Experts
from rolandic.models.network import Network
from rolandic.recipe import Recipe
from rolandic.schema import Schema


class Ensemble(Network):
    """Its logits are a regression on the centred one-hot classes."""

    shared_gain: Tensor  # how well this person follows the experts that everyone shares

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Schema) -> None:
        super().__init__(recipe, classes, options)
        self.experts = Experts(recipe)
        self.shared = _silent(self.experts.widths["shared"], len(classes))
        self.own = _silent(self.experts.widths["own"], len(classes))
        self.personal = _silent(self.experts.widths["personal"], len(classes))
        self.register_buffer("shared_gain", torch.tensor(1.0))
        self.register_load_state_dict_pre_hook(_add_own_weights)  # type: ignore[no-untyped-call]

    def rhythms(self, trials: Tensor) -> Tensor:
        return torch.from_numpy(self.experts.rhythms(trials.numpy(force=True)))

    def slow_waves(self, trials: Tensor) -> Tensor:
        return torch.from_numpy(self.experts.slow_waves(trials.numpy(force=True)))

    def tangents(self, trials: Tensor) -> Tensor:
        return torch.from_numpy(self.experts.tangents(trials.numpy(force=True)))

    def forward(self, trials: Tensor) -> Tensor:
        weights = {name: value.numpy(force=True) for name, value in self.state_dict().items()}
        return torch.from_numpy(self.experts.logits(trials.numpy(force=True), weights)).to(trials.device)

    @torch.no_grad()
    def forget_person(self) -> None:
        """Back to the shared experts alone."""
        self.shared_gain.fill_(1)
        for parameter in (*self.own.parameters(), *self.personal.parameters()):
            parameter.zero_()


def _silent(features: int, classes: int) -> nn.Linear:
    head = nn.Linear(features, classes)
    nn.init.zeros_(head.weight)
    nn.init.zeros_(head.bias)
    return head


def _add_own_weights(network: Ensemble, weights: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Bundles of format 1 have none."""
    for name, parameter in network.own.named_parameters(f"{prefix}own"):
        weights.setdefault(name, torch.zeros_like(parameter))


NETWORK = Ensemble
