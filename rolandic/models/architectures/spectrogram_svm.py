"""Every channel's spectrogram, and a support vector machine with a Gaussian kernel (George et al. 2022).

Departures: the spectrogram's are those of `spectrogram-lda`, and the machine's are those of `csp-svm`.
"""

from collections.abc import Sequence

from torch import Tensor

from rolandic.models.layers.grids import SvmOptions
from rolandic.models.layers.spectrogram import Spectrogram, SpectrogramOptions
from rolandic.models.layers.svm import Svm
from rolandic.models.network import Network
from rolandic.recipe import Recipe


class Options(SpectrogramOptions, SvmOptions):
    pass


class SpectrogramSvm(Network):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        self.spectrogram = Spectrogram(recipe, recipe.trial_shape[2], options)
        self.head = Svm(self.spectrogram.rows * self.spectrogram.segments, len(classes))

    def forward(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.head(self.spectrogram(trials).flatten(1).double())
        return logits


NETWORK = SpectrogramSvm
