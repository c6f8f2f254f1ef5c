"""Rolandic's own decoder: the sum of three linear experts, each on a different kind of evidence.

- Rhythms: the log envelope of each band at each cortical source. It carries over from person to person.
- Slow waves: the waveform below 8 Hz, where the view lets it through. It follows the eyes and the cue.
- Personal: one person's own weights for those features, silent until the model is calibrated. A model that is
  trained on one person has this expert alone, and it then reads covariances in the tangent space too.

Its recipe beamforms each recording (`rolandic.signal.alignment`). docs/ensemble.md gives the reasons.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from rolandic.models.layers.covariance import covariance, shrink, tangent_vectors
from rolandic.models.network import Network
from rolandic.recipe import Recipe
from rolandic.schema import Schema
from rolandic.signal.alignment import ENVELOPE_SECONDS
from rolandic.signal.filters import is_slow

REACTION_SECONDS = 0.5  # before this, the rhythms answer the cue's appearance and not the imagery
EARLY_SECONDS = 1.0  # suppression is most one-sided at first, and fades with this time constant
ENVELOPE_FLOOR = 0.2  # of the typical power; keeps a trough from dominating the logarithm
SLOW_SPAN_SECONDS = 0.1
SLOW_LIMIT = 3.0  # typical amplitudes; blinks saturate here
COVARIANCE_SECONDS = 0.5
COVARIANCE_SHRINKAGE = 0.05


class Ensemble(Network):
    """Its logits are a regression on the centred one-hot classes."""

    shared_gain: Tensor  # how well this person follows the experts that everyone shares

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Schema) -> None:
        super().__init__(recipe, classes, options)
        start, stop = recipe.window
        self._rhythmic = [index for index, band in enumerate(recipe.bands) if not is_slow(band)]
        self._slow = [index for index, band in enumerate(recipe.bands) if is_slow(band)]
        late_enough = start >= REACTION_SECONDS or stop < 3 * REACTION_SECONDS
        self._reaction = 0 if late_enough else round((REACTION_SECONDS - start) * recipe.rate)
        self._spans = max(round((stop - start) / SLOW_SPAN_SECONDS), 1)
        channels = len(recipe.channels)
        rhythms, slow = len(self._rhythmic) * channels * 2, len(self._slow) * channels * self._spans
        tangents = len(self._rhythmic) * channels * (channels + 1) // 2
        self.shared = _silent(rhythms + slow, len(classes))
        self.own = _silent(rhythms + slow, len(classes))
        self.personal = _silent(tangents + slow, len(classes))
        self.register_buffer("shared_gain", torch.tensor(1.0))
        self.register_load_state_dict_pre_hook(_add_own_weights)  # type: ignore[no-untyped-call]

    def rhythms(self, trials: Tensor) -> Tensor:
        """-> (trials, bands, channels, 2): the mean log envelope, over the whole trial and over its start."""
        pieces, early = self._pieces(trials, ENVELOPE_SECONDS)
        power = torch.linalg.vector_norm(pieces, dim=-1).square() / pieces.shape[-1]
        weights = torch.stack([torch.ones_like(early), early], dim=1)
        return torch.log((power + ENVELOPE_FLOOR) / (1 + ENVELOPE_FLOOR)) @ (weights / weights.sum(dim=0))

    def slow_waves(self, trials: Tensor) -> Tensor:
        """-> (trials, bands, channels, spans)"""
        if not self._slow:
            return trials.new_zeros(len(trials), 0, trials.shape[2], self._spans)
        means = nn.functional.adaptive_avg_pool2d(trials[:, self._slow], (trials.shape[2], self._spans))
        return torch.tanh(means / SLOW_LIMIT)

    def tangents(self, trials: Tensor) -> Tensor:
        """-> (trials, bands, channel pairs). Loud pieces are turned down, and early ones up."""
        pieces, early = self._pieces(trials, COVARIANCE_SECONDS)
        loudness = pieces.square().mean(dim=(2, 4), keepdim=True).sqrt() + 1e-6
        weights = (1 + early[:, None]) / (1 + early.mean()) / loudness
        covariances = shrink(covariance((pieces * weights.sqrt()).flatten(3)), COVARIANCE_SHRINKAGE)
        return tangent_vectors(covariances).float()

    def features(self, trials: Tensor) -> Tensor:
        """What `shared` and `own` read: (trials, features), the rhythms first."""
        return _joined(self.rhythms(trials), self.slow_waves(trials))

    def personal_features(self, trials: Tensor) -> Tensor:
        return _joined(self.tangents(trials), self.slow_waves(trials))

    def forward(self, trials: Tensor) -> Tensor:
        features = self.features(trials)
        logits: Tensor = self.shared_gain * self.shared(features) + self.own(features)
        if self.personal.weight.any():  # the matrix logarithms cost more than all the rest
            logits = logits + self.personal(self.personal_features(trials))
        return logits

    @torch.no_grad()
    def forget_person(self) -> None:
        """Back to the shared experts alone."""
        self.shared_gain.fill_(1)
        for parameter in (*self.own.parameters(), *self.personal.parameters()):
            parameter.zero_()

    def _pieces(self, trials: Tensor, seconds: float) -> tuple[Tensor, Tensor]:
        """The rhythms as (trials, bands, channels, pieces, samples), and each piece's early weight."""
        signals = trials[:, self._rhythmic] if self._slow else trials
        signals = signals[..., self._reaction :]
        length = min(max(round(seconds * self.recipe.rate), 1), signals.shape[-1])
        pieces = signals.unfold(-1, length, length)
        starts = torch.arange(pieces.shape[3], device=trials.device) * seconds
        return pieces, torch.exp(-starts / EARLY_SECONDS)


def _joined(*features: Tensor) -> Tensor:
    return torch.cat([block.flatten(1) for block in features], dim=1)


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
