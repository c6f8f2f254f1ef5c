"""Which distributions a process can import, read from the source so that lazy imports count."""

import ast
import sys
from functools import cache
from importlib.metadata import packages_distributions

from packaging.utils import canonicalize_name

from tests.helm.chart import ROOT

PACKAGES = [ROOT / "rolandic", ROOT / "training/rolandic_training", ROOT / "services/rolandic_services"]
MODULES = {
    ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for package in PACKAGES
    for path in package.rglob("*.py")
}


def reached(roots, never_called):
    """Each of our modules that a process can import, with each node of its source that the process can run.

    `roots` are modules, or packages with all that is in them. `never_called` is a pattern for the modules, and
    `module.function`s, that this process does not run.
    """
    waiting = [name for name in MODULES if any(f"{name}.".startswith(f"{root}.") for root in roots)]
    seen = set()
    while waiting:
        if (module := waiting.pop()) in seen or never_called.fullmatch(module):
            continue
        seen.add(module)
        nodes = list(_nodes(_tree(module), module, never_called))
        yield module, nodes
        for parts in (name.split(".") for name in [module, *imported(nodes)]):
            waiting += MODULES.keys() & {".".join(parts[: n + 1]) for n in range(len(parts))}


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def distributions(roots, never_called):
    """By distribution, a module that imports it."""
    found = {}
    for module, nodes in reached(roots, never_called):
        for top in {name.partition(".")[0] for name in imported(nodes)} - {
            *MODULES,
            *sys.stdlib_module_names,
        }:
            found.setdefault(canonicalize_name(_owners().get(top, [top])[0]), module)
    return found


@cache
def _owners():
    return packages_distributions()


@cache
def _tree(module):
    return ast.parse(MODULES[module].read_text())


def _nodes(node, module, never_called):
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if not (isinstance(node, ast.FunctionDef) and never_called.fullmatch(f"{module}.{node.name}")):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _nodes(child, module, never_called)
