"""What MCNN and CCNN share: frozen CNNs, whose features are joined for a head (Amin et al. 2019).

Departures: each CNN's features are averaged over a trial's crops, so that the head sees one vector for a trial,
and they are standardised.

Reading: the paper says both that the CNNs are frozen while the head is trained, and that they are "jointly
optimized after training" and the fusions "fine-tuned". With `joint`, that is a last phase through the whole network.
"""

from collections.abc import Sequence

import torch
from pydantic import Field
from torch import Tensor, nn

from rolandic.models.layers import cropped_cnn
from rolandic.models.network import Learner, Network
from rolandic.recipe import Recipe
from rolandic.schema import Schema


class FusionOptions(Schema):
    cnns: tuple[cropped_cnn.Options, ...] = Field(min_length=1, max_length=8)  # from the entry's own `cnns`
    joint: bool = False  # after the head's own fit, fine-tune it and the CNNs together

    @property
    def features(self) -> int:
        return sum(cnn.features for cnn in self.cnns)


class Head(Learner):
    """Joined features (trials, features) -> logits."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, features: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(features))
        self.register_buffer("deviation", torch.ones(features))

    def standardise(self, features: Tensor) -> Tensor:
        return (features - self.mean) / self.deviation


class Fusion(Network):
    def __init__(self, recipe: Recipe, classes: Sequence[str], options: FusionOptions, head: Head) -> None:
        super().__init__(recipe, classes, options)
        self.members = [cropped_cnn.CroppedCnn(recipe, classes, own) for own in options.cnns]
        self.cnns = nn.ModuleList(self.members).requires_grad_(False)
        self.head = head

    def forward(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.head(torch.cat([cnn.features(trials) for cnn in self.members], dim=1))
        return logits
