"""Which code made a result."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import rolandic
import rolandic_training


@cache
def code_version() -> str:
    """The release, and a hash of the source, which tells edited checkouts apart."""
    digest = hashlib.sha256()
    for package in (rolandic, rolandic_training):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return f"{version('rolandic')}+{digest.hexdigest()[:12]}"
