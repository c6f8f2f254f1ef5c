"""Which stages there are: those of the chosen models, and of their parts.

DVC can only repeat a stage over a list that is written out, so dvc.yaml reads these lists from stages.yaml,
which is made here from params.yaml.
"""

from io import StringIO
from typing import Any, Literal

from ruamel.yaml import YAML

from rolandic.errors import RolandicError
from rolandic.schema import Schema
from rolandic_training.params.models import CNN, ModelSpec
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import RECORDINGS, ModelOutputs

Kind = Literal["vae", "dae", "cnn", "fusion"]

PLAN = "stages.yaml"
_HEADER = (
    "# Made from params.yaml, for dvc.yaml. It keeps itself up to date: commit it, and do not edit it.\n"
)
_SHARED = ("preprocessing", "steps", "folds")


class _Switch(Schema):
    """Read as the network reads it, which takes `off` and `no` too, but without importing torch."""

    dae: bool


def part_kinds(spec: ModelSpec) -> list[Kind]:
    """A model's own stages before `train`, in order. A CNN's stage fits its steps too."""
    if spec.cnns:
        return ["fusion"]
    if spec.architecture == CNN:
        return ["cnn"]
    kinds: list[Kind] = ["vae"] if "vae" in spec.active_steps else []
    if (
        spec.architecture == "vae-dae-cnn"
        and _Switch.parse({"dae": spec.options.get("dae", True)}, "options").dae
    ):
        kinds.append("dae")
    return kinds


def parts_of(params: Params, model: str) -> list[tuple[str, Kind]]:
    """(entry, kind) for each stage whose parts the model uses, in order."""
    members: list[tuple[str, Kind]] = [(name, "cnn") for name in params.cnns(model)]
    return [*members, *((model, kind) for kind in part_kinds(params.model(model)))]


def staged_parts(params: Params) -> dict[str, dict[str, dict[str, str]]]:
    """For each stage that only some models have: those models, and the paths that the stage reads for each.

    A stage's deps must exist, so one that does not apply is a file that the stage depends on anyway.
    """
    staged: dict[str, dict[str, Any]] = {kind: {} for kind in ("pretrained", "vae", "dae", "cnn", "fusion")}
    for model in params.run:
        _check_sharing(params, model)
        if path := params.model(model).pretrained:
            staged["pretrained"][model] = {"bundle": path}
        for name, kind in parts_of(params, model):
            spec, outputs = params.model(name), ModelOutputs(name)
            deps = {"bundle": spec.pretrained or (RECORDINGS / "dataset.json").as_posix()}
            if kind == "dae":
                before = outputs.parts("vae") if "vae" in spec.active_steps else outputs.trials
                deps["after"] = before.as_posix()
            staged[kind][name] = deps if kind in {"dae", "cnn"} else {}
    return staged


def plan_text(params: Params) -> str:
    text = StringIO()
    yaml = YAML(typ="safe")
    yaml.default_flow_style = None
    yaml.width = 120
    yaml.dump({"staged": {"data": params.data.path, "models": params.run, **staged_parts(params)}}, text)
    return _HEADER + text.getvalue()


def _check_sharing(params: Params, fusion: str) -> None:
    spec = params.model(fusion)
    for name, member in params.cnns(fusion).items():
        if different := [key for key in _SHARED if getattr(member, key) != getattr(spec, key)]:
            raise RolandicError(
                "invalid_setting",
                f"{fusion} and its CNN {name} differ in `{different[0]}`, so they cannot share a fit. "
                "Give them the same in params.yaml.",
            )
