"""Which architectures there are: ours, and the plug-ins that users bring. Finding them loads none, nor PyTorch.

A bundle or a setting holds only a plug-in's name. What that name stands for is up to whoever installed it.
"""

import importlib.util
import os
import pkgutil
import re
import sys
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from rolandic.errors import RolandicError
from rolandic.remedies import did_you_mean

GROUP = "rolandic.architectures"  # of entry points
_NAME = re.compile(r"[a-z][a-z0-9-]{0,63}")
_NAMES_A_NETWORK = re.compile(rb"^(NETWORK\s*[:=]|[^#\n]*\b(as|import) NETWORK\b)", re.MULTILINE)


@dataclass(frozen=True)
class Plugin:
    name: str
    source: Path | EntryPoint

    @property
    def origin(self) -> str:
        if isinstance(self.source, Path):
            return str(self.source)
        package = self.source.dist
        return f"{package.name} {package.version}" if package else self.source.value

    def load(self) -> Any:
        """Its `NETWORK`, or whatever its entry point names."""
        try:
            loaded = _run_file(self.source) if isinstance(self.source, Path) else self.source.load()
        except Exception as error:
            message = (
                f"The plug-in {self.name} ({self.origin}) cannot be loaded. {type(error).__name__}: {error}"
            )
            raise RolandicError("invalid_plugin", message) from error
        return getattr(loaded, "NETWORK", loaded)


def architectures() -> list[str]:
    """Ours. Each file in rolandic/models/architectures is one, and names its class `NETWORK`."""
    modules = pkgutil.iter_modules([str(Path(__file__).with_name("architectures"))])
    return sorted(module.name.replace("_", "-") for module in modules)


def find_plugin(architecture: str, workspace: Path = Path()) -> Plugin | None:
    """None for one of our own, which no plug-in can replace."""
    if architecture in architectures():
        return None
    if architecture not in (found := plugins(workspace)):
        guess = did_you_mean(architecture, [*architectures(), *found])
        message = (
            f"There is no architecture {architecture} here.{guess} If it is a plug-in, install its package, or put "
            f"{architecture.replace('-', '_')}.py in `plugins` or in the folder that ROLANDIC_PLUGINS names."
        )
        raise RolandicError("unknown_architecture", message)
    return found[architecture]


def plugin_folder(workspace: Path = Path()) -> Path:
    return (workspace / Path(os.environ.get("ROLANDIC_PLUGINS") or "plugins").expanduser()).absolute()


def plugins(workspace: Path = Path()) -> dict[str, Plugin]:
    """By name. A file comes before an installed package of the same name, so that one can work on a copy."""
    paths = sorted(path for path in plugin_folder(workspace).glob("*.py") if path.is_file())
    files = {path.stem: path for path in paths if _NAMES_A_NETWORK.search(path.read_bytes())}
    sources: dict[str, Path | EntryPoint] = {**_installed(), **files}
    named = (Plugin(name.lower().replace("_", "-"), source) for name, source in sources.items())
    return {plugin.name: plugin for plugin in named if _NAME.fullmatch(plugin.name)}


@cache
def _installed() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=GROUP)}


@cache
def _run_file(path: Path) -> Any:
    """Under a name of its own, so that a file called `torch.py` or `test.py` hides no other module."""
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # last, for the files beside it that it imports
    spec = importlib.util.spec_from_file_location(f"rolandic_plugin_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise ImportError(path)
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.NETWORK
