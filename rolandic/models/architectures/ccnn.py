"""CCNN (Amin et al. 2019): frozen CNNs, fused by a cross-encoding autoencoder with 100 hidden units.

Given one trial's features, the autoencoder must rebuild those of another trial of the same class, from another
subject where there is one. A softmax layer classifies what it rebuilds.

Readings: the hidden layer has the CNNs' ELU and the output is linear. The softmax layer learns beside the
autoencoder, and sends it no gradient. See `layers.fusion` for the other departures.
"""

from collections.abc import Sequence

from pydantic import Field
from torch import Tensor, nn

from rolandic.models.layers.fusion import Fusion, FusionOptions, Head
from rolandic.recipe import Recipe


class Options(FusionOptions):
    hidden: int = Field(default=100, ge=1, le=4096)


class CrossEncoder(Head):
    def __init__(self, classes: int, options: Options) -> None:
        super().__init__(options.features)
        self.autoencoder = nn.Sequential(
            nn.Linear(options.features, options.hidden), nn.ELU(), nn.Linear(options.hidden, options.features)
        )
        self.classifier = nn.Linear(options.features, classes)

    def forward(self, features: Tensor) -> Tensor:
        logits: Tensor = self.classifier(self.autoencoder(self.standardise(features)))
        return logits

    def cross_loss(self, features: Tensor, partners: Tensor, labels: Tensor) -> Tensor:
        rebuilt = self.autoencoder(self.standardise(features))
        error = nn.functional.mse_loss(rebuilt, self.standardise(partners))
        return error + nn.functional.cross_entropy(self.classifier(rebuilt.detach()), labels)


class Ccnn(Fusion):
    options_schema = Options
    head: CrossEncoder

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options, CrossEncoder(len(classes), options))


NETWORK = Ccnn
