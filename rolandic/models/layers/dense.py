"""A dense layer over feature maps, which few trials can train."""

from torch import Tensor, nn


class DenseOverTime(nn.Linear):
    """Takes (..., maps, positions), and can learn whatever a dense layer on the flattened maps can.

    It starts with the same weights at every position, and divides by their number, so that it starts as a mean
    over time and leaves that slowly. With the usual start, it learns each trial's noise by heart before the
    convolutions have found the rhythm.
    """

    def __init__(self, maps: int, positions: int, outputs: int) -> None:
        super().__init__(maps, outputs)
        self.in_features = maps * positions
        self.weight = nn.Parameter(self.weight.detach().repeat_interleave(positions, dim=1))

    def forward(self, maps: Tensor) -> Tensor:
        return super().forward(maps.flatten(-2) / maps.shape[-1])
