"""A stage's fingerprint: the settings that it reads, and a hash of the code that it runs.

dvc.yaml makes each stage depend on its own, and so names neither a key of params.yaml nor a file of our code.
"""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rolandic.models.plugins import find_plugin
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.outputs import FINGERPRINTS, fingerprint_file
from rolandic_training.pipeline.plan import PLAN, plan_text, staged_parts
from rolandic_training.sources import Sources, digest, installed, plugin_hashes

_EVERY_MODEL = ("prepare", "train", "evaluate", "audit", "package")
_MODULES = {"vae": "part", "cnn": "part", "fusion": "part"}  # where it has another name than its stage
# What a model's stage does not read. A key that is not listed counts, so a new one can never be missed.
_UNREAD = {
    "prepare": {"causal", "seed", "evaluation"},
    **{stage: {"causal"} for stage in ("pretrained", "vae", "dae", "cnn", "fusion", "train")},
}
_UNREAD_IN_ENTRY = {"vae": {"options", "training", "part_training"}, "dae": {"training"}}
_WITHOUT_NETWORK = {"prepare", "pretrained", "vae"}


def fingerprints(params: Params, workspace: Path) -> dict[Path, dict[str, Any]]:
    """By the path of each one's file."""
    sources = installed("rolandic", "rolandic_training")
    shared = params.model_dump(mode="json", exclude={"models"})
    once = {
        "simulate": {"simulation": shared["simulation"], "task": params.task, "path": params.data.path},
        "ingest": {key: shared[key] for key in ("data", "task")},
        "report": {key: value for key, value in shared.items() if key != "simulation"},
    }
    found = {
        fingerprint_file(stage): {"code": digest(sources.hashes(_module(stage))), "settings": settings}
        for stage, settings in once.items()
    }
    for stage, model in _model_stages(params):
        code = _model_code(params, stage, model, sources, workspace)
        found[fingerprint_file(stage, model)] = {
            "code": digest(code),
            "settings": _read_by(params, stage, model),
        }
    return found


def planned_files(params: Params, workspace: Path) -> dict[Path, str]:
    """stages.yaml and the fingerprints, by their paths in the workspace."""
    texts = {path: json.dumps(one, indent=1) + "\n" for path, one in fingerprints(params, workspace).items()}
    return {Path(PLAN): plan_text(params), **texts}


def renew(params: Params, workspace: Path) -> list[Path]:
    """Bring the planned files up to date. Returns those that had to change."""
    return write_planned(planned_files(params, workspace), workspace)


def write_planned(texts: Mapping[Path, str], workspace: Path) -> list[Path]:
    for stale in set((workspace / FINGERPRINTS).glob("*.json")) - {workspace / path for path in texts}:
        stale.unlink(missing_ok=True)
    return [path for path, text in texts.items() if _write(workspace / path, text)]


def _model_stages(params: Params) -> Iterator[tuple[str, str]]:
    yield from ((stage, model) for model in params.run for stage in _EVERY_MODEL)
    yield from ((stage, model) for stage, models in staged_parts(params).items() for model in models)


def _module(stage: str) -> str:
    return f"{__package__}.stages.{_MODULES.get(stage, stage)}"


def _model_code(params: Params, stage: str, model: str, sources: Sources, workspace: Path) -> dict[str, str]:
    spec = params.model(model)
    plugin = find_plugin(spec.architecture, workspace)
    if stage in _WITHOUT_NETWORK:
        return sources.hashes(_module(stage), spec.active_steps)
    names = (*spec.active_steps, *(one.architecture for one in (spec, *params.cnns(model).values())))
    return sources.hashes(_module(stage), names) | (plugin_hashes(plugin) if plugin else {})


def _read_by(params: Params, stage: str, model: str) -> dict[str, Any]:
    """The recordings reach a model as ingest's output, so it is no matter where they came from."""
    unread: dict[str, Any] = dict.fromkeys({"run", "simulation", "models", *_UNREAD.get(stage, ())}, True)
    settings = params.model_dump(mode="json", exclude=unread | {"data": {"path"}})
    specs = {model: params.model(model), **params.cnns(model)}
    left_out = _UNREAD_IN_ENTRY.get(stage, set())
    return settings | {
        "models": {name: one.model_dump(mode="json", exclude=left_out) for name, one in specs.items()}
    }


def _write(path: Path, text: str) -> bool:
    """Whole or not at all, as another DVC command may be reading it."""
    if path.exists() and path.read_text(encoding="utf-8") == text:
        return False
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
    return True
