"""The files of code that a module uses, found by reading its imports. Nothing is imported, so it is quick."""

import ast
import hashlib
import importlib.util
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.models.plugins import Plugin

# In these packages a file is loaded by its name, and only for a model that asks for it.
_BY_NAME = ("architectures", "methods", "steps")
_DOTTED = re.compile(r"\w+(\.\w+)+\.?")
_SETTINGS = "models.yaml"  # what counts of it is each model's own settings


@dataclass
class _Uses:
    files: dict[str, str] = field(
        default_factory=dict
    )  # its own and its data's hashes, by path from the root
    modules: set[str] = field(default_factory=set)
    by_name: set[str] = field(default_factory=set)  # packages
    architectures: set[str] = field(default_factory=set)  # of fixed models, such as the audit's control


class Sources:
    """The code in some packages. Each file is read once, so make a new one to see a change."""

    def __init__(self, roots: Mapping[str, Path]) -> None:
        self._roots = roots  # for each top-level name, the folder that it lies in
        self._read: dict[str, _Uses] = {}

    def hashes(self, module: str, names: Iterable[str] = ()) -> dict[str, str]:
        """Of each file that the module uses, however indirectly. `names` are the architectures and steps in use."""
        wanted, reached, pending = set(names), dict[str, _Uses](), {module}
        while pending:
            reached |= {name: self._uses(name) for name in pending}
            wanted.update(*(uses.architectures for uses in reached.values()))
            packages = {package for uses in reached.values() for package in uses.by_name}
            pending = {f"{package}.{name.replace('-', '_')}" for package in packages for name in wanted}
            pending = pending.union(*(uses.modules for uses in reached.values())) - reached.keys()
        return dict(sorted(file for uses in reached.values() for file in uses.files.items()))

    def _path(self, module: str) -> Path | None:
        parts = module.split(".")
        if parts[0] not in self._roots:
            return None
        base = self._roots[parts[0]].joinpath(*parts)
        return next(
            (path for path in (base / "__init__.py", base.with_suffix(".py")) if path.is_file()), None
        )

    def _uses(self, module: str) -> _Uses:
        if module not in self._read:
            path = self._path(module)
            self._read[module] = self._parse(module, path) if path else _Uses()
        return self._read[module]

    def _parse(self, module: str, path: Path) -> _Uses:
        uses, texts = _Uses(), set()
        package = module if path.name == "__init__.py" else module.rpartition(".")[0]
        for node in _nodes(path):
            match node:
                case ast.Import():
                    uses.modules |= {alias.name for alias in node.names}
                case ast.ImportFrom():
                    uses.modules |= set(self._imported_from(node, package))
                case ast.keyword(arg="architecture", value=ast.Constant(value=str(name))):
                    uses.architectures.add(name)
                case ast.Constant(value=str(text)):
                    texts.add(text)
        for text in filter(_DOTTED.fullmatch, texts):
            self._note_computed_import(text, uses)
        root = self._roots[module.partition(".")[0]]
        for file in (path, *_data_files(path.parent, texts)):
            uses.files[file.relative_to(root).as_posix()] = hashlib.sha256(file.read_bytes()).hexdigest()
        return uses

    def _imported_from(self, node: ast.ImportFrom, package: str) -> Iterator[str]:
        above = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
        source = ".".join(filter(None, (*above, node.module)))
        for alias in node.names:
            inner = f"{source}.{alias.name}"
            yield inner if self._path(inner) else source

    def _note_computed_import(self, text: str, uses: _Uses) -> None:
        """A text such as `package.module`, or the `package.` that a name is added to."""
        package = text.removesuffix(".")
        if package == text:
            uses.modules.add(text)
        elif package.endswith(_BY_NAME):
            uses.by_name.add(package)
        elif path := self._path(package):
            uses.modules |= {f"{package}.{file.stem}" for file in path.parent.glob("[!_]*.py")}


def installed(*packages: str) -> Sources:
    """The code of these top-level packages, wherever Python would find them."""
    return Sources({name: package_path(name).parent for name in packages})


def package_path(name: str) -> Path:
    """The folder of a top-level package, or the file of a top-level module."""
    if (spec := importlib.util.find_spec(name)) is None:
        raise RolandicError(
            "invalid_plugin", f"An entry point names {name}, which is missing. Install it again."
        )
    return Path(next(iter(spec.submodule_search_locations or ()), spec.origin or ""))


def plugin_hashes(plugin: Plugin) -> dict[str, str]:
    """Of its file and what that imports from beside it, or from within its own package."""
    if isinstance(plugin.source, Path):
        folder = plugin.source.parent
        return Sources({path.stem: folder for path in folder.iterdir()}).hashes(plugin.source.stem)
    return installed(plugin.source.module.partition(".")[0]).hashes(plugin.source.module)


def digest(hashes: Mapping[str, str]) -> str:
    return hashlib.sha256(repr(sorted(hashes.items())).encode()).hexdigest()[:16]


def _nodes(path: Path) -> Iterator[ast.AST]:
    """All but what only a type checker runs."""
    try:
        pending: list[ast.AST] = [ast.parse(path.read_bytes())]
    except (SyntaxError, ValueError):  # the stage that loads it will say where
        return
    while pending:
        yield (node := pending.pop())
        match node:
            case ast.If(test=ast.Name(id="TYPE_CHECKING")):
                pending += node.orelse
            case _:
                pending += ast.iter_child_nodes(node)


def _data_files(folder: Path, texts: set[str]) -> Iterator[Path]:
    """The files beside a module, and the folders with no code in them, that it names."""
    named = {text.partition("/")[0] for text in texts} - {_SETTINGS, "__pycache__"}
    for path in (path for path in folder.iterdir() if path.name in named and path.suffix != ".py"):
        if path.is_file():
            yield path
        elif not any(path.rglob("*.py")):
            yield from (inner for inner in path.rglob("*") if inner.is_file())
