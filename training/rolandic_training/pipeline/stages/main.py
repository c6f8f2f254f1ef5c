"""`rolandic-stage NAME [PART] [MODEL]`, the command of every stage in dvc.yaml."""

import gc
import importlib
import sys
from pathlib import Path
from types import ModuleType

from rolandic.errors import RolandicError
from rolandic.remedies import as_key, respelled
from rolandic_training.params.settings import with_overrides


def main() -> None:
    name, *arguments = sys.argv[1:] or sys.exit("Error: dvc.yaml runs this command. Use `dvc repro`.")
    try:
        params = with_overrides({}, Path("params.yaml"))
        # One module for each stage, so that a stage loads, and depends on, only its own code.
        _load(f"rolandic_training.pipeline.stages.{name}").run(params, *arguments)
    except (RolandicError, OSError) as error:
        sys.exit(f"Error: {respelled(str(error), as_key)}")
    gc.freeze()  # nothing needs collecting on the way out


def _load(module: str) -> ModuleType:
    """Imports make no garbage, and looking for it takes a quarter of a short stage's time."""
    gc.disable()
    try:
        return importlib.import_module(module)
    finally:
        gc.freeze()
        gc.enable()
