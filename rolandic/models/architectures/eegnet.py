"""EEGNet-8,2 (Lawhern et al. 2018).

Departures:
- The spatial filters come before the temporal ones. Both are linear, so the result is the same, and the long
  kernels run over 16 rows instead of 8 for each electrode.
- The batch normalisation between the two is left out. The one that follows undoes its scale and shift.
- Kernels and pools are given in seconds, so that they span what the paper's do at 128 Hz.
"""

from collections.abc import Sequence

import torch
from pydantic import Field
from torch import Tensor, nn

from rolandic.models.layers.convolution import convolve_in_time, filter_sources
from rolandic.models.network import Network
from rolandic.recipe import Recipe
from rolandic.schema import Schema


class Options(Schema):
    temporal_filters: int = Field(default=8, ge=1, le=128)
    depth: int = Field(default=2, ge=1, le=16)  # spatial filters for each temporal one
    kernel_seconds: float = Field(default=0.5, gt=0, le=4)
    dropout: float = Field(default=0.25, ge=0, lt=1)


class EegNet(Network):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        bands, channels, samples = recipe.trial_shape
        rows = options.temporal_filters * options.depth
        taps = max(round(options.kernel_seconds * recipe.rate), 1)
        pool = max(round(recipe.rate / 32), 1)
        self.spatial = nn.Parameter(nn.init.xavier_uniform_(torch.empty(rows, bands * channels)))
        self.temporal = nn.Parameter(nn.init.xavier_uniform_(torch.empty(options.temporal_filters, taps)))
        self.separable = nn.Parameter(nn.init.xavier_uniform_(torch.empty(rows, 16)))
        self.first = nn.Sequential(
            nn.BatchNorm1d(rows), nn.ELU(), nn.AvgPool1d(pool), nn.Dropout(options.dropout)
        )
        self.pointwise = nn.Parameter(nn.init.xavier_uniform_(torch.empty(rows, rows)))
        self.second = nn.Sequential(
            nn.BatchNorm1d(rows), nn.ELU(), nn.AvgPool1d(8, ceil_mode=True), nn.Dropout(options.dropout)
        )
        self.head = nn.Linear(rows * -(-(samples // pool) // 8), len(classes))

    def forward(self, trials: Tensor) -> Tensor:
        hidden = self.first(filter_sources(trials, self.spatial, self.temporal))
        hidden = self.second(self.pointwise @ convolve_in_time(hidden, self.separable))
        logits: Tensor = self.head(hidden.flatten(1))
        return logits

    @torch.no_grad()
    def constrain(self) -> None:
        self.spatial.renorm_(2, 0, 1.0)
        self.head.weight.renorm_(2, 0, 0.25)


NETWORK = EegNet
