"""Training beside the textbook layouts, on one thread."""

from collections.abc import Iterator

import torch
from torch import nn

from benchmarks.speed.bench import Bench, Row, milliseconds, seconds
from benchmarks.speed.cropped import speed_ups
from rolandic.bundle import Architecture
from rolandic.models.network import build_network
from rolandic.recipe import Recipe
from rolandic_training.params.settings import with_overrides

TRIALS, BATCH, CHANNELS, RATE = 540, 64, 21, 128  # the left/right trials of 12 subjects in the motor view


def rows(_: Bench) -> Iterator[Row]:
    yield _eegnet()
    for budget in ("quick", "paper"):
        for name, crops, ratio in speed_ups(with_overrides({"budget": budget})):
            yield (
                f"Training `{name}`, {budget}, {crops} crops a trial",
                "one pass",
                "textbook, 64 crops at a time",
                f"{ratio:.1f} times as fast",
            )


def _eegnet() -> Row:
    recipe = Recipe(channels=tuple(map(str, range(CHANNELS))), rate=RATE, window=(0, 3))
    network, trials = (
        build_network(Architecture(name="eegnet"), recipe, "ab"),
        torch.randn(TRIALS, *recipe.trial_shape),
    )
    textbook = nn.Sequential(
        *(nn.Conv2d(1, 8, (1, 64), padding="same", bias=False), nn.BatchNorm2d(8)),
        nn.Conv2d(8, 16, (CHANNELS, 1), groups=8, bias=False),
        *(nn.BatchNorm2d(16), nn.ELU(), nn.AvgPool2d((1, 4)), nn.Dropout(0.25)),
        *(
            nn.Conv2d(16, 16, (1, 16), padding="same", groups=16, bias=False),
            nn.Conv2d(16, 16, 1, bias=False),
        ),
        *(nn.BatchNorm2d(16), nn.ELU(), nn.AvgPool2d((1, 8)), nn.Dropout(0.25), nn.Flatten(), network.head),
    )
    with torch.no_grad():
        for layer, name in ((0, "temporal"), (2, "spatial"), (7, "separable"), (8, "pointwise")):
            textbook[layer].weight.copy_(getattr(network, name).view_as(textbook[layer].weight))
        torch.testing.assert_close(
            network.eval()(trials[:8]), textbook.eval()(trials[:8]), atol=1e-4, rtol=1e-3
        )
    ours, theirs = (
        min(seconds(lambda m=m: _epoch(m, trials)) for _ in range(3)) for m in (network, textbook)
    )
    return (
        "An `eegnet` epoch",
        milliseconds(ours),
        f"textbook: {milliseconds(theirs)}",
        f"{theirs / ours:.1f} times as fast",
    )


def _epoch(network: nn.Module, trials: torch.Tensor) -> None:
    optimiser = torch.optim.AdamW(network.train().parameters(), fused=True)
    for batch in trials.split(BATCH):
        optimiser.zero_grad()
        nn.functional.cross_entropy(network(batch), torch.arange(len(batch)) % 2).backward()
        optimiser.step()
