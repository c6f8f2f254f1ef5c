"""What every architecture is, and how one is found by its name."""

import importlib
import pkgutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

from torch import Tensor, nn

from rolandic.bundle import Architecture
from rolandic.errors import RolandicError
from rolandic.recipe import Recipe
from rolandic.schema import Schema


class Learner(nn.Module):
    """Whatever the training loop can fit: a network, a step, or a part of one."""

    def loss(self, trials: Tensor, labels: Tensor, /) -> Tensor:
        """What the training loop minimises."""
        return nn.functional.cross_entropy(self(trials), labels)

    def constrain(self) -> None:
        """Called after each optimiser step, for limits on weights."""


class Network(Learner):
    """`forward` maps (trials, bands, channels, samples) to logits (trials, classes).

    A network is built for any recipe and any classes. All that it learns is in its `state_dict`, and in
    evaluation mode no trial's output depends on the other trials.
    """

    options_schema: ClassVar[type[Schema]] = Schema

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Any) -> None:
        super().__init__()
        self.recipe = recipe
        self.classes = tuple(classes)
        self.options = options


def architectures() -> list[str]:
    """Each file in rolandic/models/architectures is one, and names its class `NETWORK`."""
    modules = pkgutil.iter_modules([str(Path(__file__).with_name("architectures"))])
    return sorted(module.name.replace("_", "-") for module in modules)


def build_network(architecture: Architecture, recipe: Recipe, classes: Sequence[str]) -> Network:
    if architecture.name not in architectures():
        raise RolandicError(
            "unknown_architecture",
            f"There is no architecture {architecture.name}. Choose from: {', '.join(architectures())}.",
        )
    module = importlib.import_module(f"rolandic.models.architectures.{architecture.name.replace('-', '_')}")
    network: type[Network] = module.NETWORK
    options = network.options_schema.parse(architecture.options, f"The options of {architecture.name}")
    return network(recipe, classes, options)
