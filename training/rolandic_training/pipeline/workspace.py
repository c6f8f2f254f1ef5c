"""A DVC workspace outside the checkout."""

import shutil
import subprocess
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

import rolandic
import rolandic_training
from rolandic.errors import RolandicError
from rolandic_training.params.settings import in_force, overridden_document
from rolandic_training.pipeline.plan import plan_text, renew_plan
from rolandic_training.templates import template

# The code lies at the same paths as in a checkout, so that one dvc.yaml and one dvc.lock serve both,
# and an upgrade reruns just the stages whose code it changed.
_LINKS = {
    "rolandic": rolandic.__path__[0],
    "training/rolandic_training": rolandic_training.__path__[0],
    ".rolandic-bin": sysconfig.get_path("scripts"),
}
_IGNORED = {
    ".gitignore": ["/data/simulated", "/outputs", *(f"/{link}" for link in _LINKS)],
    ".dvc/.gitignore": ["/config.local", "/tmp", "/cache"],  # noqa: S108
}


def create_workspace(folder: Path, overrides: Mapping[str, Any] = {}) -> None:
    """Safe to call again, as after an upgrade or in a clone: it renews the links and keeps the user's files."""
    params = folder / "params.yaml"
    document = overridden_document(overrides, params if params.exists() else template("params.yaml"))
    settings = in_force(document)
    document["models"] = settings.model_dump(mode="json", exclude_unset=True)["models"]
    plan_text(settings)  # its errors, too, come before anything is written
    if folder.resolve().is_relative_to((folder / settings.data.path).resolve()):
        message = f"The workspace {folder} lies inside the data's folder, which DVC cannot follow. Put it beside it."
        raise RolandicError("folder_in_use", message)
    for link in _LINKS:
        if (folder / link).exists() and not (folder / link).is_symlink():
            message = f"{folder / link} is in the way of a link to Rolandic's code. Choose another folder."
            raise RolandicError("folder_in_use", message)
    (folder / ".dvc").mkdir(parents=True, exist_ok=True)
    if not (folder / ".dvc/config").exists():
        _start_repository(folder)
    for name in ("dvc.yaml", ".dvcignore"):
        if not (folder / name).exists():
            shutil.copyfile(template(name), folder / name)
    if overrides or not params.exists():
        yaml = YAML()
        yaml.width = 120
        yaml.dump(document, params)
    renew_plan(settings, folder)
    for link, target in _LINKS.items():
        (folder / link).parent.mkdir(exist_ok=True)
        (folder / link).unlink(missing_ok=True)
        (folder / link).symlink_to(target, target_is_directory=True)


def _start_repository(folder: Path) -> None:
    """Git is what `dvc exp` and `dvc metrics diff` compare by. The pipeline itself runs without it."""
    config = template(".dvc/config").read_text()
    if git := shutil.which("git"):
        subprocess.run([git, "init", "--quiet"], cwd=folder, check=True, capture_output=True)
    else:
        config += "    no_scm = true\n"
    for name, patterns in _IGNORED.items():
        with (folder / name).open("a") as file:
            file.write("".join(f"\n{pattern}" for pattern in patterns) + "\n")
    (folder / ".dvc/config").write_text(config)
