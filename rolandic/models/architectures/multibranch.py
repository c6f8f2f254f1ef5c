"""Four Shallow ConvNets side by side, joined by a convolution and a fully connected layer (George et al. 2022).

Each branch is Schirrmeister et al.'s: 40 filters in time, 40 across channels, a square, a mean and a logarithm.

Readings and departures: those in `layers/cropped_input.py`, and
- This follows the paper's prose, not its layer table. The joining convolution is our choice: 40 filters, each over
  all branches at one instant.
- Kernels and pools are given in seconds, so that they span what Schirrmeister et al.'s do at 250 Hz.
"""

from collections.abc import Sequence

import torch
from pydantic import Field
from torch import Tensor, nn

from rolandic.models.layers.convolution import TimeThenSpace
from rolandic.models.layers.cropped_input import ComparativeNetwork, ComparativeOptions
from rolandic.recipe import Recipe

FILTERS = 40
KERNEL_SECONDS, POOL_SECONDS, STRIDE_SECONDS = 0.1, 0.3, 0.06


class Options(ComparativeOptions):
    branches: int = Field(default=4, ge=1, le=16)


class Multibranch(ComparativeNetwork):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        taps, pool, stride = (
            min(max(round(seconds * self.step_rate), 1), self.steps)
            for seconds in (KERNEL_SECONDS, POOL_SECONDS, STRIDE_SECONDS)
        )
        self.branches = nn.ModuleList(
            nn.Sequential(TimeThenSpace(self.rows, FILTERS, taps), nn.BatchNorm1d(FILTERS))
            for _ in range(options.branches)
        )
        self.pool = nn.AvgPool1d(pool, stride)
        self.join = nn.Sequential(
            nn.Dropout(options.dropout),
            nn.Conv1d(options.branches * FILTERS, FILTERS, 1, bias=False),
            nn.BatchNorm1d(FILTERS),
            nn.ELU(),
        )
        self.head = nn.Linear(FILTERS * ((self.steps - pool) // stride + 1), len(classes))

    def classify(self, inputs: Tensor) -> Tensor:
        power = torch.cat([self.pool(branch(inputs).float().square()) for branch in self.branches], dim=1)
        logits: Tensor = self.head(self.join((power + 1e-6).log()).flatten(1))
        return logits

    def constrain(self) -> None:
        self.head.weight.data.renorm_(2, 0, 0.5)


NETWORK = Multibranch
