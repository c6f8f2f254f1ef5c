"""Upgrading a workspace of release 0.1.0, whose dvc.yaml named our source files through links."""

import hashlib
import json
import shutil
from itertools import count
from pathlib import Path
from typing import Any

from rolandic_training.params.settings import parse_yaml, write_document
from rolandic_training.templates import template

_LINKS = ("rolandic", "training/rolandic_training")
_OUR_CODE = ("${code}", *_LINKS)
# Hashes of that release's dvc.yaml, and of its parts, which tell what a user has edited.
_RELEASED_TEXT = "d5f8448973a5"
_RELEASED_VARS = {"bddc00b22d4a", "aea2dfa8e5aa"}
_RELEASED_STAGES = {
    "simulate": "216b94ccce76",
    "ingest": "b71ba5f9321f",
    "prepare": "e8a45f4010cd",
    "pretrained": "5c5f29726ab4",
    "vae": "924281787424",
    "dae": "0534b1828d54",
    "cnn": "37ea8ba36fd2",
    "fusion": "201d7f535476",
    "train": "710ce77c2c95",
    "evaluate": "459109d03adc",
    "audit": "2f0419bb62e2",
    "package": "9b5a059ef773",
    "report": "2e9608722697",
}


def needs_upgrade(workspace: Path) -> bool:
    path = workspace / "dvc.yaml"
    text = path.read_bytes() if path.exists() else b""
    return b"rolandic-stage" in text and b"outputs/fingerprints" not in text


def upgrade(workspace: Path) -> list[str]:
    """Replace dvc.yaml, and remove the links. Returns what the user should know, as sentences."""
    path, notes = (
        workspace / "dvc.yaml",
        ["Upgraded dvc.yaml. Your settings, cache and history are as they were."],
    )
    if _hash(path.read_text(encoding="utf-8", errors="replace")) == _RELEASED_TEXT:
        shutil.copyfile(template("dvc.yaml"), path)
    else:
        old, new = (parse_yaml(one.read_bytes(), "dvc.yaml") for one in (path, template("dvc.yaml")))
        notes += _carry_over(old, new)
        names = (f"dvc.yaml.before-upgrade{f'-{number}' if number else ''}" for number in count())
        saved = next(name for name in names if not (workspace / name).exists())
        shutil.copyfile(path, workspace / saved)
        write_document(new, path)
        notes.append(f"The dvc.yaml that you had edited is saved as {saved}.")
    notes.append(
        "The models in params.yaml keep their old settings. Delete an entry to get today's defaults."
    )
    for link in (workspace / name for name in _LINKS):
        if link.is_symlink():
            link.unlink()
            if link.parent != workspace and not any(link.parent.iterdir()):
                link.parent.rmdir()
    return notes


def _carry_over(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """Copy what the user added. An edit within one of our own stages is only named."""
    stages, notes = old.get("stages") or {}, []
    own = {name: stage for name, stage in stages.items() if name not in new["stages"]}
    sections = {key: value for key, value in old.items() if key not in new}
    variables = [
        _own_variables(one, new["vars"]) for one in old.get("vars") or () if _hash(one) not in _RELEASED_VARS
    ]
    new["vars"] += filter(None, variables)
    new["stages"].update(own)
    new.update(sections)
    if carried := [*own, *sections]:
        notes.append(f"Carried over from your dvc.yaml: {', '.join(carried)}.")
    if cut := [name for name, stage in own.items() if _drop_our_code(stage.get("do", stage))]:
        notes.append(f"These no longer depend on Rolandic's source files: {', '.join(cut)}.")
    ours = (name for name in new["stages"] if name not in own)
    if edited := [
        name for name in ours if _RELEASED_STAGES.get(name, _hash(None)) != _hash(stages.get(name))
    ]:
        notes.append(
            f"Your edits to these stages were not carried over, so make them again: {', '.join(edited)}."
        )
    return notes


def _own_variables(entry: Any, ours: list[Any]) -> Any:
    if not isinstance(entry, dict):
        return None if entry in ours else entry
    taken = {"code", *(name for one in ours if isinstance(one, dict) for name in one)}
    return {name: value for name, value in entry.items() if name not in taken}


def _drop_our_code(stage: dict[str, Any]) -> bool:
    deps = stage.get("deps") or []
    kept = [path for path in deps if not f"{path}/".startswith(tuple(f"{code}/" for code in _OUR_CODE))]
    if len(kept) < len(deps):
        stage["deps"] = kept
    return len(kept) < len(deps)


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:12]
