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


def distributions(roots, never_called):
    """By distribution, a module that imports it. `roots` are modules, or packages with all that is in them.

    `never_called` is a pattern for the modules, and `module.function`s, that this process does not run.
    """
    waiting = [name for name in MODULES if any(f"{name}.".startswith(f"{root}.") for root in roots)]
    seen, found = set(), {}
    while waiting:
        if (module := waiting.pop()) in seen or never_called.fullmatch(module):
            continue
        seen.add(module)
        for name in [module, *_imports(_tree(module), module, never_called)]:
            parts = name.split(".")
            if parts[0] in MODULES:
                waiting += MODULES.keys() & {".".join(parts[: n + 1]) for n in range(len(parts))}
            elif parts[0] not in sys.stdlib_module_names:
                found.setdefault(canonicalize_name(_owners().get(parts[0], parts)[0]), module)
    return found


@cache
def _owners():
    return packages_distributions()


@cache
def _tree(module):
    return ast.parse(MODULES[module].read_text())


def _imports(node, module, never_called):
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    elif not (isinstance(node, ast.FunctionDef) and never_called.fullmatch(f"{module}.{node.name}")):
        for child in ast.iter_child_nodes(node):
            yield from _imports(child, module, never_called)
