"""An entry of `models` in params.yaml. The built-in entries are in models.yaml."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from rolandic.recipe import Preprocessing
from rolandic.schema import Schema

# A model's name goes into stage names, commands and paths.
ModelName = Annotated[str, Field(pattern=r"^[a-z][a-z0-9-]{0,63}$")]


CNN = "cropped-cnn"  # the architecture that a fusion is made of


class Training(Schema):
    """The training loop's settings."""

    # `cosine` takes all its epochs, at a learning rate that rises briefly and then falls to zero.
    schedule: Literal["early-stopping", "cosine"] = "early-stopping"
    epochs: int = Field(default=30, ge=1, le=100_000)
    patience: int = Field(default=10, ge=1)  # early stopping's epochs without a better validation loss
    batch_size: int = Field(default=32, ge=2, le=65_536)
    learning_rate: float = Field(default=1e-3, gt=0)
    weight_decay: float = Field(default=0.0, ge=0)
    mirror: bool = False  # swap left and right electrodes, with the label, in half of the trials
    splice: int = Field(default=1, ge=1, le=64)  # the pieces of a trial, each from another of its class
    invert: bool = False  # negate the rhythms in half of the trials
    shift_seconds: float = Field(default=0.0, ge=0, le=10)  # the most by which a trial is rotated in time
    second_phase: bool = False  # go on with the validation trials too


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
    part_training: dict[Literal["dae", "joint"], Training] = {}  # for a phase before or after the main one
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
