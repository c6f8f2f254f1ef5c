"""Training speed of `cnn-1` to `cnn-4` beside their textbook layout, on the same weights and crops.

The textbook layout has a temporal and a spatial Conv2d, and passes each crop through them as an example of its own.
"""

import time
from collections.abc import Callable, Iterator

import torch
from torch import Tensor
from torch.nn import functional

from rolandic.models.layers.cropped_cnn import CroppedCnn, Options
from rolandic.recipe import Recipe
from rolandic_training.params.settings import Params

# Those of the paper's data, BCI Competition IV 2a.
CHANNELS = (
    *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6"),
    *("CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
)
CROPS_AT_ONCE = 64


def cut_crops(network: CroppedCnn, trials: Tensor) -> Tensor:
    """-> (trials × crops, 1, channels, samples)"""
    crops = trials[:, network.band].unfold(2, network.crop, network.options.crop_step)
    return crops.transpose(1, 2).flatten(0, 1)[:, None]


def textbook_logits(network: CroppedCnn, crops: Tensor) -> Tensor:
    hidden = network.spatial(network.temporal(crops))[:, :, 0]
    for kernel, norm, block in zip((None, *network.later), network.norms, network.blocks, strict=True):
        hidden = hidden if kernel is None else functional.conv1d(hidden, kernel)
        hidden = network.dropout(functional.max_pool1d(functional.elu(norm(hidden)), block.pool))
    dense = functional.linear(hidden.flatten(1) / network.positions, network.dense.weight, network.dense.bias)
    logits: Tensor = network.head(functional.elu(dense))
    return logits


def step_seconds(network: CroppedCnn, backward: Callable[[], None]) -> float:
    """The CPU time of a second optimiser step. The first one warms up."""
    optimiser = torch.optim.AdamW(network.parameters(), fused=True)
    for _ in range(2):
        start = time.process_time()
        optimiser.zero_grad()
        backward()
        optimiser.step()
    return time.process_time() - start


def speed_up(network: CroppedCnn, trials: Tensor) -> float:
    labels = torch.zeros(len(trials), dtype=torch.int64)
    with torch.no_grad():
        expected = textbook_logits(network.eval(), cut_crops(network, trials[:1])).mean(dim=0)
        torch.testing.assert_close(network(trials[:1])[0], expected)

    def textbook() -> None:
        for crops in cut_crops(network, trials).split(CROPS_AT_ONCE):
            loss = functional.cross_entropy(textbook_logits(network, crops), labels[:1].expand(len(crops)))
            torch.autograd.backward(loss)

    network.train()
    ours = step_seconds(network, lambda: torch.autograd.backward(network.loss(trials, labels)))
    return step_seconds(network, textbook) / ours


def speed_ups(params: Params) -> Iterator[tuple[str, int, float]]:
    """Each CNN's name, its crops in a trial, and how many times as fast it trains."""
    for name, spec in params.cnns("mcnn").items():
        recipe = Recipe(**spec.preprocessing.model_dump(), channels=CHANNELS)
        network = CroppedCnn(recipe, "abcd", Options(**spec.options))
        count = min(spec.training.batch_size, max(512 // network.crops, 1))
        yield name, network.crops, speed_up(network, torch.randn(count, *recipe.trial_shape))
