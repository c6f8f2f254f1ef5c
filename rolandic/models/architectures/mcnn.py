"""MCNN (Amin et al. 2019): frozen CNNs, fused by a perceptron with two hidden layers of 50 units.

The paper names no activation for it, so it has the CNNs' ELU. See `layers.fusion` for the other departures.
"""

from collections.abc import Sequence

from pydantic import Field
from torch import Tensor, nn

from rolandic.models.layers.fusion import Fusion, FusionOptions, Head
from rolandic.recipe import Recipe


class Options(FusionOptions):
    hidden: int = Field(default=50, ge=1, le=4096)
    dropout: float = Field(default=0.5, ge=0, lt=1)


class Perceptron(Head):
    def __init__(self, classes: int, options: Options) -> None:
        super().__init__(options.features)
        self.layers = nn.Sequential()
        for inputs in (options.features, options.hidden):
            self.layers += nn.Sequential(
                nn.Linear(inputs, options.hidden), nn.ELU(), nn.Dropout(options.dropout)
            )
        self.layers.append(nn.Linear(options.hidden, classes))

    def forward(self, features: Tensor) -> Tensor:
        logits: Tensor = self.layers(self.standardise(features))
        return logits


class Mcnn(Fusion):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options, Perceptron(len(classes), options))


NETWORK = Mcnn
