"""Zero-time windowing, common spatial patterns and a residual network (Belwafi, Gannouni and Aboalsamh).

Readings and departures: those of `ztw-lda` up to the features, and
- The paper says only "ResNet with 1,000 layers", the last three fully connected, on CSP's features. Here one
  convolution is followed by pre-activation blocks of two (He et al. 2016), which run along the feature vector.
  498 blocks make the 1,000 layers. The width is our choice.
- Each block starts as the identity, so that any depth trains.
"""

from collections.abc import Sequence

from pydantic import Field
from torch import Tensor, nn

from rolandic.models.layers.csp import Csp
from rolandic.models.layers.frame_choice import Tracking, TrackingOptions
from rolandic.models.network import Network
from rolandic.recipe import Recipe


class Options(TrackingOptions):
    blocks: int = Field(default=498, ge=1, le=1000)
    width: int = Field(default=16, ge=1, le=128)


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        first, last = (nn.Conv1d(width, width, 3, padding=1, bias=False) for _ in range(2))
        nn.init.zeros_(last.weight)
        self.residual = nn.Sequential(
            nn.BatchNorm1d(width), nn.ReLU(), first, nn.BatchNorm1d(width), nn.ReLU(), last
        )

    def forward(self, hidden: Tensor) -> Tensor:
        residual: Tensor = self.residual(hidden)
        return hidden + residual


class ZtwResnet(Network):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        (bands, channels, _), width = recipe.trial_shape, options.width
        self.tracking = Tracking(recipe, options)
        self.csp = Csp(bands, channels, min(options.components, channels))
        self.resnet = nn.Sequential(
            nn.BatchNorm1d(self.csp.features, affine=False),
            nn.Unflatten(1, (1, -1)),
            nn.Conv1d(1, width, 3, padding=1),
            *(Block(width) for _ in range(options.blocks)),
            nn.BatchNorm1d(width),
            nn.ReLU(),
            nn.Flatten(),
            nn.Linear(width * self.csp.features, 4 * width),
            nn.ReLU(),
            nn.Linear(4 * width, 2 * width),
            nn.ReLU(),
            nn.Linear(2 * width, len(classes)),
        )

    def forward(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.resnet(self.csp(self.tracking(trials)).float())
        return logits


NETWORK = ZtwResnet
