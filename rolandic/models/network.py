"""What every architecture is, and how one is found by its name."""

import importlib
import inspect
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, ClassVar

import torch
from pydantic import create_model
from torch import Tensor, nn

from rolandic.bundle import Architecture
from rolandic.errors import RolandicError
from rolandic.models.plugins import Plugin, find_plugin
from rolandic.recipe import Recipe
from rolandic.schema import Schema

# The arguments of a plain module that we fill in, by our names and by braindecode's. Its others are its options.
_SIZES = {
    **dict.fromkeys(("channels", "n_channels", "n_chans"), "channels"),
    **dict.fromkeys(("samples", "n_samples", "n_times"), "samples"),
    **dict.fromkeys(("classes", "n_classes", "n_outputs"), "classes"),
    **dict.fromkeys(("rate", "sfreq"), "rate"),
}
_OPTION_TYPES = {
    bool: bool,
    int: int | float,
    float: float,
    str: str,
}  # by the type of the argument's default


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


class _Plain(Network):
    """A user's module from (trials, channels, samples) to logits. Several bands come as more channels."""

    make: ClassVar[Callable[..., nn.Module]]

    def __init__(self, recipe: Recipe, classes: Sequence[str], options: Schema) -> None:
        super().__init__(recipe, classes, options)
        bands, channels, samples = recipe.trial_shape
        sizes = {
            "channels": bands * channels,
            "samples": samples,
            "classes": len(classes),
            "rate": recipe.rate,
        }
        given = {
            name: sizes[_SIZES[name]]
            for name in inspect.signature(type(self).make).parameters
            if name in _SIZES
        }
        self.module = type(self).make(**given, **options.model_dump(exclude_unset=True))
        with torch.no_grad():  # this also gives lazy layers their weights
            shape = tuple(self.eval()(torch.zeros(2, *recipe.trial_shape)).shape)
        self.train()
        if shape != (2, len(classes)):
            raise ValueError(
                f"for 2 trials it gives the shape {shape}, and not logits of shape {2, len(classes)}"
            )

    def forward(self, trials: Tensor) -> Tensor:
        logits: Tensor = self.module(trials.flatten(1, 2))
        return logits


def build_network(architecture: Architecture, recipe: Recipe, classes: Sequence[str]) -> Network:
    name = architecture.name
    plugin = find_plugin(name)
    network = _network_class(plugin) if plugin else _built_in(name)
    options = network.options_schema.parse(architecture.options, f"The options of {name}")
    try:
        return network(recipe, classes, options)
    except Exception as error:
        if plugin is None or isinstance(error, RolandicError):
            raise
        shape = " × ".join(map(str, recipe.trial_shape))
        message = (
            f"The plug-in {name} ({plugin.origin}) cannot be built for trials of {shape} (bands, channels, "
            f"samples). {type(error).__name__}: {error}"
        )
        raise RolandicError("invalid_plugin", message) from error


def _built_in(name: str) -> type[Network]:
    network: type[Network] = importlib.import_module(
        f"rolandic.models.architectures.{name.replace('-', '_')}"
    ).NETWORK
    return network


@cache
def _network_class(plugin: Plugin) -> type[Network]:
    make = plugin.load()
    if isinstance(make, type) and issubclass(make, Network):
        return make
    if isinstance(make, nn.Module) or not callable(make):
        message = f"The plug-in {plugin.name} ({plugin.origin}) must name a class, or a function that makes a module."
        raise RolandicError("invalid_plugin", message)
    fields: dict[str, Any] = {
        name: (_OPTION_TYPES.get(type(one.default), Any), ... if one.default is one.empty else None)
        for name, one in inspect.signature(make).parameters.items()
        if name not in _SIZES and name[0] != "_" and one.kind in {one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY}
    }
    options = create_model("Options", __base__=Schema, **fields)
    return type(plugin.name, (_Plain,), {"make": staticmethod(make), "options_schema": options})
