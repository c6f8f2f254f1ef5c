"""Which code made a result."""

import hashlib
from functools import cache
from importlib.metadata import version

from rolandic.models.plugins import find_plugin
from rolandic_training.sources import digest, package_path, plugin_hashes


def code_version(architecture: str | None = None) -> str:
    """The release, and a hash of the source, which tells edited checkouts apart. A plug-in adds its own hash."""
    plugin = find_plugin(architecture) if architecture else None
    return f"{_our_version()}.{digest(plugin_hashes(plugin))[:12]}" if plugin else _our_version()


@cache
def _our_version() -> str:
    source = hashlib.sha256()
    for package in ("rolandic", "rolandic_training"):
        for path in sorted(package_path(package).rglob("*.py")):
            source.update(path.read_bytes())
    return f"{version('rolandic')}+{source.hexdigest()[:12]}"
