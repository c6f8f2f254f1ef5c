"""What every fitted preprocessing step is, and how one is found by its name."""

import importlib
import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from rolandic.errors import RolandicError
from rolandic.models.network import Learner
from rolandic.recipe import Recipe
from rolandic.schema import Schema


class Step(Learner):
    """`forward` maps (trials, bands, channels, samples) to the same shape, in float32.

    A step is built for any recipe. All that it learns is in its `state_dict`, with shapes that follow from the
    recipe and the options alone, and in evaluation mode no trial's output depends on the other trials.
    """

    options_schema: ClassVar[type[Schema]] = Schema
    # Steps run in rising order, however params.yaml lists them: artefacts below 50, learned denoising above.
    order: ClassVar[int] = 0

    def __init__(self, recipe: Recipe, options: Any) -> None:
        super().__init__()
        self.recipe = recipe
        self.options = options


def step_names() -> list[str]:
    """Each file in rolandic/models/steps is one, and names its class `STEP`."""
    modules = pkgutil.iter_modules([str(Path(__file__).with_name("steps"))])
    return sorted(module.name.replace("_", "-") for module in modules)


def build_steps(options: Mapping[str, Mapping[str, Any]], recipe: Recipe) -> dict[str, Step]:
    """From each step's options by its name, in the order in which they run."""
    names = sorted(options, key=lambda name: (_step_class(name).order, name))
    return {name: build_step(name, options[name], recipe) for name in names}


def build_step(name: str, options: Mapping[str, Any], recipe: Recipe) -> Step:
    step = _step_class(name)
    return step(recipe, step.options_schema.parse(options, f"The options of the step {name}"))


def _step_class(name: str) -> type[Step]:
    if name not in step_names():
        message = f"There is no step {name}. Choose from: {', '.join(step_names())}."
        raise RolandicError("unknown_step", message)
    step: type[Step] = importlib.import_module(f"rolandic.models.steps.{name.replace('-', '_')}").STEP
    return step
