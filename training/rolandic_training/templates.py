"""The files at the root of a checkout that `rolandic init` copies. A wheel carries them in this package."""

from pathlib import Path


def template(name: str) -> Path:
    package = Path(__file__).resolve().parent
    packaged = package / "defaults" / name
    return packaged if packaged.exists() else package.parents[1] / name
