"""`rolandic-stage NAME [MODEL]`, the command of every stage in dvc.yaml."""

import importlib
import sys
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic_training.params import with_overrides


def main() -> None:
    name, *arguments = sys.argv[1:] or sys.exit("Error: dvc.yaml runs this command. Use `dvc repro`.")
    try:
        params = with_overrides({}, Path("params.yaml"))
        # One module for each stage, so that a stage loads, and depends on, only its own code.
        importlib.import_module(f"rolandic_training.stages.{name}").run(params, *arguments)
    except (RolandicError, OSError) as error:
        sys.exit(f"Error: {error}")
