"""How what a user sets is laid over the built-in entries of `models`."""

import copy
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from rolandic.errors import RolandicError
from rolandic.models.plugins import architectures, plugins

Section = dict[str, Any]


@cache
def built_in_models() -> Section:
    """Shared, so never change it."""
    models: Section = YAML(typ="safe").load(Path(__file__).with_name("models.yaml"))["models"]
    return models


def plugin_models(workspace: Path) -> Section:
    """An entry for each plug-in. It is prepared and trained as `eegnet` is, so that the two compare fairly."""
    keys = ("preprocessing", "training", "folds", "audit_folds")
    shared = {key: value for key, value in built_in_models()["eegnet"].items() if key in keys}
    entries = {}
    for name, plugin in plugins(workspace).items():
        if name not in (*built_in_models(), *architectures()):
            entries[name] = shared | {"architecture": name}
        elif isinstance(plugin.source, Path):
            message = f"{plugin.source} has the name of a built-in model. Rename it, say to my_{plugin.source.name}."
            raise RolandicError("invalid_plugin", message)
    return entries


def laid_over(built_in: Section, own: Any) -> Any:
    """A user's entry over the built-in one. What the user sets holds at both budgets."""
    if not isinstance(own, Mapping) or _is_whole(own):
        return built_in if own is None else own
    quick = {key: value for key, value in own.items() if key != "paper"}
    return _over(built_in | {"paper": _without(built_in.get("paper", {}), quick)}, own)


def set_key(document: Section, key: str, value: Any) -> None:
    """Give a dotted key this value in a user's document, so that neither a default nor a budget changes it."""
    *parents, last = path = key.split(".")
    if len(path) > 2 and path[0] == "models":
        _make_way(_section(document, path[:2], key), path[1], path[2:], value)
    _section(document, parents, key)[last] = value


def _make_way(entry: Section, model: str, path: Sequence[str], value: Any) -> None:
    built_in = built_in_models().get(model, {})
    if not _is_whole(entry) and _drops_keys(value, _at(built_in, path)):
        entry.update(copy.deepcopy(laid_over(built_in, entry)))  # only a whole entry can leave keys out
    if path[0] != "paper" and isinstance(entry.get("paper"), Mapping):
        change: Any = value is True
        for key in reversed(path):
            change = {key: change}
        if (paper := _without(entry["paper"], change)) != entry["paper"]:
            entry["paper"] = paper


def _is_whole(entry: Mapping[str, Any]) -> bool:
    """Such an entry takes nothing from a built-in one, and so means the same in every release."""
    return "architecture" in entry and "preprocessing" in entry


def _section(document: Section, path: Sequence[str], key: str) -> Section:
    for name in path:
        inner = {} if document.get(name) is None else document[name]
        if not isinstance(inner, dict):
            raise RolandicError("invalid_setting", f"{key}: {name} is a value, and has no keys in it.")
        document[name] = copy.copy(inner)  # entries may share a section through a YAML anchor
        document = document[name]
    return document


def _at(section: Any, path: Sequence[str]) -> Any:
    for name in path:
        section = section.get(name) if isinstance(section, Mapping) else None
    return section


def _drops_keys(value: Any, default: Any) -> bool:
    if not isinstance(value, Mapping) or not isinstance(default, Mapping):
        return False
    return any(key not in value or _drops_keys(value[key], inner) for key, inner in default.items())


def _keeps_section(own: Any) -> bool:
    """A heading with nothing under it, or a step that is on already."""
    return own is None or own is True


def _over(default: Any, own: Any) -> Any:
    if not isinstance(default, Mapping):
        return own
    if _keeps_section(own):
        return default
    if not isinstance(own, Mapping):
        return own
    return {**default, **{key: _over(default.get(key), value) for key, value in own.items()}}


def _without(paper: Mapping[str, Any], own: Any) -> Section:
    """The `paper` section, less the values that `own` sets."""
    left = dict(paper)
    for key in left.keys() & own.keys():
        if isinstance(left[key], Mapping) and isinstance(own[key], Mapping):
            left[key] = _without(left[key], own[key])
        elif not (isinstance(left[key], Mapping) and _keeps_section(own[key])):
            del left[key]
    return left
