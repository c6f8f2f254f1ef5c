"""The bundle that a model starts from."""

from pathlib import Path

from rolandic.bundle import Manifest, read_manifest
from rolandic.errors import RolandicError


def bundle_path(path: str) -> Path:
    if not Path(path).is_file():
        message = f"`pretrained` names {path}, which is not a file. Make a bundle with `rolandic train`."
        raise RolandicError("invalid_setting", message)
    return Path(path)


def read_pretrained(path: str) -> Manifest:
    manifest = read_manifest(bundle_path(path))
    if manifest.card.calibrated_for or not manifest.recordings:
        raise RolandicError(
            "cannot_transfer",
            f"{path} does not list every recording that it was fitted to, as a calibrated bundle does not, so no "
            "score of a model that starts from it could be trusted. Use a bundle from `rolandic train`.",
        )
    return manifest
