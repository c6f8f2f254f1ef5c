"""Check params.yaml, and write each stage's fingerprint."""

from pathlib import Path

from rolandic.errors import RolandicError
from rolandic_training.params.settings import Params
from rolandic_training.pipeline.fingerprints import renew
from rolandic_training.pipeline.plan import PLAN


def run(params: Params) -> None:
    if Path(PLAN) in renew(params, Path()):
        message = (
            f"params.yaml needs other stages, which {PLAN} now lists. Run `dvc repro` again. "
            "The `dvc` that is installed with Rolandic needs no second run."
        )
        raise RolandicError("conflict", message)
