"""A DVC workspace outside the checkout."""

import shutil
import subprocess
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rolandic.errors import RolandicError
from rolandic_training.params.settings import in_force, overridden_document, write_document
from rolandic_training.pipeline.fingerprints import planned_files, write_planned
from rolandic_training.pipeline.upgrade import needs_upgrade, upgrade
from rolandic_training.templates import template

_COMMANDS = ".rolandic-bin"  # a link to the installed commands
_IGNORED = {
    ".gitignore": ["/data/simulated", "/outputs", f"/{_COMMANDS}", "__pycache__/"],
    ".dvc/.gitignore": ["/config.local", "/tmp", "/cache"],  # noqa: S108
}


def create_workspace(folder: Path, overrides: Mapping[str, Any] = {}) -> list[str]:
    """Safe to call again, as after an upgrade or in a clone. Returns what an upgrade has to tell the user."""
    params, link = folder / "params.yaml", folder / _COMMANDS
    document = overridden_document(overrides, params if params.exists() else template("params.yaml"))
    settings = in_force(document, folder)
    planned = planned_files(settings, folder)  # its errors, too, come before anything is written
    if folder.resolve().is_relative_to((folder / settings.data.path).resolve()):
        message = f"The workspace {folder} lies inside the data's folder, which DVC cannot follow. Put it beside it."
        raise RolandicError("folder_in_use", message)
    if link.exists() and not link.is_symlink():
        raise RolandicError("folder_in_use", f"{link} is in the way of a link. Choose another folder.")
    notes = upgrade(folder) if needs_upgrade(folder) else []
    (folder / ".dvc").mkdir(parents=True, exist_ok=True)
    if not (folder / ".dvc/config").exists():
        _start_repository(folder)
    for name in ("dvc.yaml", ".dvcignore"):
        if not (folder / name).exists():
            shutil.copyfile(template(name), folder / name)
    if overrides or not params.exists():
        write_document(document, params)
    write_planned(planned, folder)
    link.unlink(missing_ok=True)
    link.symlink_to(sysconfig.get_path("scripts"), target_is_directory=True)
    return notes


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
