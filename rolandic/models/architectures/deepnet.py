"""The Deep ConvNet with SELU, average pooling and a dropout of 0.4 (George et al. 2022).

It has the five convolutions of Lawhern et al.'s form of Schirrmeister et al.'s network: 25 in time, 25 across
channels, then 50, 100 and 200, with kernels of 5 and pools of 2.

Readings and departures: those in `layers/cropped_input.py`, and
- This follows the paper's prose, not its layer table. The prose both chooses average pooling and says that max
  pooling did better; this takes the average.
- Convolutions are padded, so that a short crop or a spectrogram's few segments outlast the four pools.
"""

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn

from rolandic.models.layers.convolution import TimeThenSpace
from rolandic.models.layers.cropped_input import ComparativeNetwork, ComparativeOptions
from rolandic.recipe import Recipe

FILTERS = (25, 50, 100, 200)
TAPS = 5


class DeepNet(ComparativeNetwork):
    options_schema = ComparativeOptions

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: ComparativeOptions) -> None:
        super().__init__(recipe, classes, options)
        convolutions = [
            TimeThenSpace(self.rows, FILTERS[0], TAPS),
            *(nn.Conv1d(*sizes, TAPS, padding="same", bias=False) for sizes in pairwise(FILTERS)),
        ]
        self.blocks = nn.Sequential()
        for convolution, filters in zip(convolutions, FILTERS, strict=True):
            pool, dropout = nn.AvgPool1d(2, ceil_mode=True), nn.Dropout(options.dropout)
            self.blocks.append(nn.Sequential(convolution, nn.BatchNorm1d(filters), nn.SELU(), pool, dropout))
        self.head = nn.Linear(FILTERS[-1] * -(-self.steps // 2 ** len(FILTERS)), len(classes))

    def classify(self, inputs: Tensor) -> Tensor:
        logits: Tensor = self.head(self.blocks(inputs).flatten(1))
        return logits

    def constrain(self) -> None:
        self.head.weight.data.renorm_(2, 0, 0.5)


NETWORK = DeepNet
