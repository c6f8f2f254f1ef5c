"""A calibration job's subprocess: `python -m ... PLAN`, where the worker wrote the plan."""

import json
import sys
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic_training.commands import calibrate


def run(plan_file: Path) -> None:
    plan = json.loads(plan_file.read_text())
    files = [(file["name"], Path(file["path"])) for file in plan["files"]]
    options = [ReadOptions.model_validate(file["options"]) for file in plan["files"]]
    _log(f"Calibrating on {len(files)} stored recording{'s' * (len(files) > 1)}.")
    card = calibrate(Path(plan["bundle"]), files, Path(plan["out"]), options, plan["subject"], warn=_log).card
    if card.calibration:
        _log(f"{card.calibration.figures} {card.calibration.verdict}")


def _log(line: str) -> None:
    sys.stderr.write(f"{line}\n")


if __name__ == "__main__":
    try:
        run(Path(sys.argv[1]))
    except RolandicError as error:
        sys.exit(f"Error: {error.message}")
