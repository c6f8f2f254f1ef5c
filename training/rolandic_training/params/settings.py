"""params.yaml: its schema, its defaults, and overrides."""

from collections.abc import Iterable, Mapping
from io import StringIO
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.reader import ReaderError

from rolandic.card import Protocol
from rolandic.errors import RolandicError
from rolandic.recipe import Recipe
from rolandic.remedies import did_you_mean
from rolandic.schema import Schema
from rolandic_training.datasets.dataset import Dataset, Selection
from rolandic_training.datasets.simulator import Cohort
from rolandic_training.params.layers import built_in_models, laid_over, plugin_models, set_key
from rolandic_training.params.models import CNN, ModelEntry, ModelName, ModelSpec
from rolandic_training.views import View, build_recipe


class EvaluationSettings(Schema):
    protocols: list[Protocol] = Field(default=["unseen-subject"], min_length=1)
    folds: int = Field(default=12, ge=2)


class Params(Schema):
    run: list[str] = Field(
        default=["ensemble", "csp-lda", "tangent", "eegnet", "ztw-lda", "vae-dae-cnn", "mcnn", "ccnn"],
        min_length=1,
    )
    task: str | list[str] = "left-right"
    view: View = "motor"
    causal: bool = False  # each trial is scored from the signal up to its end, as a live stream is
    budget: Literal["quick", "paper"] = "quick"
    seed: int = Field(default=0, ge=0, lt=2**32)
    imagery_seconds: float = Field(default=4.0, gt=0)
    data: Selection = Selection()
    simulation: Cohort = Cohort()
    evaluation: EvaluationSettings = EvaluationSettings()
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
            guess = did_you_mean(name, self.models)
            message = (
                f"There is no model {name}.{guess} Choose from: {', '.join(self.models)}. "
                "For a plug-in, install its package or put its file in `plugins`."
            )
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
        return build_recipe(
            own, self.view, dataset.channels, dataset.rate, self.imagery_seconds, dataset.caps, dataset.eog
        )


def with_overrides(overrides: Mapping[str, Any], path: Path | None = None) -> Params:
    """The defaults, then the file at `path`, then dotted keys such as `data.path`."""
    return in_force(overridden_document(overrides, path))


def nearby_file() -> Path | None:
    """The params.yaml of the current folder, if it has one."""
    return path if (path := Path("params.yaml")).exists() else None


def overridden_document(overrides: Mapping[str, Any], path: Path | None = None) -> dict[str, Any]:
    """What the user sets and no more, unchecked, and with the file's comments, to be written out again."""
    document = parse_yaml(path.read_bytes(), path.name) if path else None
    if path and not isinstance(document, dict | None):
        raise RolandicError("invalid_setting", f"{path.name} must hold keys and values, such as `seed: 1`.")
    document = document or {}
    # A key that names the `paper` section itself goes last, so that no other takes it out again.
    for key in sorted(overrides, key=lambda key: key.split(".")[2:3] == ["paper"]):
        set_key(document, key, overrides[key])
    return document


def in_force(document: Mapping[str, Any], workspace: Path = Path()) -> Params:
    """A user's document over the built-in defaults. Each plug-in is a model too."""
    given = {key: value for key, value in document.items() if value is not None}
    own = given.get("models", {})
    if isinstance(own, Mapping):
        brought = plugin_models(workspace)
        entries = {name: _entry(name, entry, brought) for name, entry in own.items()}
        given["models"] = built_in_models() | brought | entries
    return Params.parse(given, "params.yaml")


def _entry(name: Any, own: Any, brought: Mapping[str, Any]) -> Any:
    known = {**built_in_models(), **brought}
    if name in known:
        return laid_over(known[name], own)
    if not isinstance(own, Mapping):
        return own
    if "architecture" not in own:
        guess = did_you_mean(str(name), known)
        message = (
            f"params.yaml: models.{name} is neither built in nor a plug-in.{guess} "
            "An entry of your own needs an `architecture`."
        )
        raise RolandicError("invalid_setting", message)
    return laid_over(brought.get(str(own["architecture"]), {}), own)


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


def write_document(document: Mapping[str, Any], path: Path) -> None:
    """With the comments that it was read with."""
    yaml, text = YAML(), StringIO()
    yaml.width = 120
    yaml.indent(sequence=4, offset=2)
    yaml.dump(document, text)
    path.write_text(text.getvalue(), encoding="utf-8")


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
