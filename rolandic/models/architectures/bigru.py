"""Two bidirectional layers of gated recurrent units, with tanh and a dropout of 0.4 (George et al. 2022).

Readings and departures: those in `layers/cropped_input.py`, and
- This follows the paper's prose, not its layer table. The number of units is our choice.
- The last layer's outputs are averaged over time before the classifier. The paper's trials last 1 s; over several
  seconds, the final states alone would have forgotten most of a trial.
"""

from collections.abc import Sequence

from pydantic import Field
from torch import Tensor, nn

from rolandic.models.layers.cropped_input import ComparativeNetwork, ComparativeOptions
from rolandic.recipe import Recipe


class Options(ComparativeOptions):
    units: int = Field(default=64, ge=1, le=1024)  # in each direction of each layer


class BiGru(ComparativeNetwork):
    options_schema = Options

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Options) -> None:
        super().__init__(recipe, classes, options)
        self.gru = nn.GRU(self.rows, options.units, 2, dropout=options.dropout, bidirectional=True)
        self.head = nn.Sequential(nn.Dropout(options.dropout), nn.Linear(2 * options.units, len(classes)))

    def classify(self, inputs: Tensor) -> Tensor:
        states, _ = self.gru(inputs.permute(2, 0, 1))
        logits: Tensor = self.head(states.mean(dim=0))
        return logits


NETWORK = BiGru
