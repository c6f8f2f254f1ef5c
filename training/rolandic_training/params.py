"""params.yaml: its schema, its defaults, and overrides."""

import copy
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.reader import ReaderError

from rolandic.card import Protocol
from rolandic.errors import RolandicError
from rolandic.recipe import Preprocessing, Recipe
from rolandic.schema import Schema
from rolandic_training.datasets.dataset import Dataset, Selection
from rolandic_training.datasets.simulator import Cohort
from rolandic_training.templates import template
from rolandic_training.views import View, build_recipe

# A model's name goes into stage names, commands and paths.
ModelName = Annotated[str, Field(pattern=r"^[a-z][a-z0-9-]{0,63}$")]
CNN = "cropped-cnn"  # the architecture that a fusion is made of


class Training(Schema):
    """The training loop's settings."""

    epochs: int = Field(default=30, ge=1, le=100_000)
    patience: int = Field(default=10, ge=1)  # epochs without a better validation loss
    batch_size: int = Field(default=32, ge=2, le=65_536)
    learning_rate: float = Field(default=1e-3, gt=0)
    weight_decay: float = Field(default=0.0, ge=0)
    mirror: bool = False  # swap left and right electrodes, with the label, in half of the trials
    second_phase: bool = False  # after early stopping, go on with the validation trials too


class StepSpec(Schema):
    """A fitted preprocessing step."""

    options: dict[str, Any] = {}
    training: Training = Training()


class ModelSpec(Schema):
    """One entry of `models`, at one budget."""

    architecture: ModelName
    preprocessing: Preprocessing = Preprocessing()
    steps: dict[ModelName, StepSpec | Literal[False]] = {}  # files in rolandic/models/steps; false is off
    options: dict[str, Any] = {}
    training: Training = Training()
    part_training: dict[Literal["dae"], Training] = {}  # for a part of the network that is fitted first
    cnns: list[ModelName] = []  # the entries that a fusion is made of
    pretrained: str | None = Field(default=None, min_length=1)  # the path of a bundle to start from
    folds: int | None = Field(default=None, ge=2)  # fewer than `evaluation.folds`, for a costly model
    audit_folds: int | None = Field(default=None, ge=2)  # fewer still, as the audit fits several controls

    @field_validator("steps", mode="before")
    @classmethod
    def _true_is_the_defaults(cls, steps: Any) -> Any:
        if not isinstance(steps, Mapping):
            return steps
        for name, step in steps.items():
            if not isinstance(step, Mapping | StepSpec | bool):
                raise ValueError(f"{name} must be true, false, or hold `options` and `training`")
        return {name: {} if step is True else step for name, step in steps.items()}

    @property
    def active_steps(self) -> dict[str, StepSpec]:
        return {name: step for name, step in self.steps.items() if step}


class ModelEntry(ModelSpec):
    paper: dict[str, Any] = {}  # what the `paper` budget changes


class EvaluationSettings(Schema):
    protocols: list[Protocol] = Field(min_length=1)
    folds: int = Field(ge=2)


class Params(Schema):
    run: list[ModelName] = Field(min_length=1)
    task: str | list[str]
    view: View
    budget: Literal["quick", "paper"]
    seed: int = Field(ge=0, lt=2**32)
    imagery_seconds: float = Field(gt=0)
    data: Selection
    simulation: Cohort
    evaluation: EvaluationSettings
    models: dict[ModelName, ModelEntry]

    @model_validator(mode="after")
    def _check_run(self) -> Self:
        if len(set(self.run)) < len(self.run):
            raise ValueError("run: a model is listed twice")
        for name in self.run:
            self.cnns(name)
        return self

    def model(self, name: str) -> ModelSpec:
        if name not in self.models:
            message = f"There is no model {name}. Choose from: {', '.join(self.models)}."
            raise RolandicError("unknown_model", message)
        entry = self.models[name]
        quick = entry.model_dump(exclude={"paper"})
        return ModelSpec.parse(
            _merged(quick, entry.paper if self.budget == "paper" else {}), f"models.{name}"
        )

    def cnns(self, name: str) -> dict[str, ModelSpec]:
        """The entries that a fusion is made of."""
        spec = self.model(name)
        members = {member: self.model(member) for member in spec.cnns}
        if len(members) < len(spec.cnns) or any(one.architecture != CNN for one in members.values()):
            message = f"models.{name}.cnns must name different entries, each with the architecture {CNN}."
            raise RolandicError("invalid_setting", message)
        if members and spec.pretrained:
            message = (
                f"models.{name}: a fusion is not pretrained itself. Give `pretrained` to each of its CNNs."
            )
            raise RolandicError("invalid_setting", message)
        return members

    def recipe(self, name: str, dataset: Dataset) -> Recipe:
        own = self.model(name).preprocessing
        return build_recipe(own, self.view, dataset.channels, dataset.rate, self.imagery_seconds)


def with_overrides(overrides: Mapping[str, Any], path: Path | None = None) -> Params:
    """The file at `path`, or the defaults, with dotted keys such as `data.path` replaced."""
    return Params.parse(overridden_document(overrides, path), "params.yaml")


def overridden_document(overrides: Mapping[str, Any], path: Path | None = None) -> dict[str, Any]:
    """As `with_overrides`, unchecked, and with the file's comments, to be written out again."""
    path = path or template("params.yaml")
    document = parse_yaml(path.read_bytes(), path.name)
    if not isinstance(document, dict):
        raise RolandicError("invalid_setting", f"{path.name} holds no settings. `rolandic init` writes one.")
    for key, value in overrides.items():
        *parents, last = key.split(".")
        section = document
        for parent in parents:
            if not isinstance(section.get(parent, {}), dict):
                raise RolandicError("invalid_setting", f"{key}: {parent} is a value, and has no keys in it.")
            # A copy, because entries share sections through YAML anchors.
            section[parent] = copy.copy(section.get(parent, {}))
            section = section[parent]
        section[last] = value
    return document


def parse_yaml(text: str | bytes, source: str) -> Any:
    """YAML 1.2, as DVC reads it. No tag in it can run code."""
    try:
        return YAML().load(text)
    except ReaderError as error:
        raise RolandicError("invalid_setting", f"{source} is not YAML text. Save it as UTF-8.") from error
    # The last two come from values such as 2024-02-30 and 0x_.
    except (YAMLError, ValueError, IndexError) as error:
        raise RolandicError(
            "invalid_setting", f"{source} is not YAML: {' '.join(str(error).split())}"
        ) from error


def parse_settings(lines: Iterable[str], source: str) -> dict[str, Any]:
    """Overrides from lines of KEY=VALUE, with the values in YAML. `source` names the lines in an error."""
    split = [line.partition("=") for line in lines]
    if not all(key.strip() and sign for key, sign, _ in split):
        raise RolandicError("invalid_setting", f"{source} takes KEY=VALUE, such as seed=1.")
    return {key.strip(): parse_yaml(value, f"{source} {key.strip()}") for key, _, value in split}


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        if not isinstance(value, Mapping) or base.get(key) is None:
            merged[key] = value
        elif base[key] is not False:  # a budget does not switch a step back on
            merged[key] = _merged(base[key], value) if isinstance(base[key], Mapping) else value
    return merged
