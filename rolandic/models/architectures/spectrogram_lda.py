"""Every channel's spectrogram, and linear discriminant analysis (George et al. 2022).

Departures:
- The features are the logarithm of the power, which is closer to the Gaussian that LDA assumes. The paper names
  neither a scale nor a taper; ours is Hann's.
- The segments' length and overlap are options, set to the paper's choice. Only the shrinkage is searched, inside
  every fit, on five folds by subject or run.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from rolandic.models.layers.grids import ClassifierOptions, Grid, Share
from rolandic.models.layers.spectrogram import Spectrogram, SpectrogramOptions
from rolandic.models.network import Network
from rolandic.recipe import Recipe


class Options(SpectrogramOptions, ClassifierOptions):
    shrinkage: Grid[Share] = (0.6,)  # no `auto`, which needs the covariance of all the thousands of features


class SpectrogramLda(Network):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        self.spectrogram = Spectrogram(recipe, recipe.trial_shape[2], options)
        features = self.spectrogram.rows * self.spectrogram.segments
        self.head = nn.Linear(features, len(classes), dtype=torch.float64)

    def forward(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.head(self.spectrogram(trials).flatten(1).double())
        return logits


NETWORK = SpectrogramLda
