"""`rolandic-stage NAME [PART] [MODEL]`, the command of every stage in dvc.yaml."""

import importlib
import sys
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic_training.params import with_overrides
from rolandic_training.plan import PLAN, renew_plan


def main() -> None:
    name, *arguments = sys.argv[1:] or sys.exit("Error: dvc.yaml runs this command. Use `dvc repro`.")
    try:
        params = with_overrides({}, Path("params.yaml"))
        if renew_plan(params, Path()):
            sys.exit(
                f"The models in params.yaml need other stages, which {PLAN} now lists. Run `dvc repro` again."
            )
        # One module for each stage, so that a stage loads, and depends on, only its own code.
        importlib.import_module(f"rolandic_training.stages.{name}").run(params, *arguments)
    except (RolandicError, OSError) as error:
        sys.exit(f"Error: {error}")
