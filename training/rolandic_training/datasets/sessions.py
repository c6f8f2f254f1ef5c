"""Where one recording belongs, and what its path says about that."""

import re
from dataclasses import dataclass
from pathlib import PurePosixPath

from rolandic.recordings.files.names import physionet_run
from rolandic_training.datasets.dataset import Movement, Split

DEFAULT_SESSION = "1"
PHYSIONET_EXECUTED_RUNS = frozenset({3, 5, 7, 9, 11, 13})
SPLITS: dict[str, Split] = {
    "train": "train", "training": "train", "t": "train",
    "test": "test", "testing": "test", "eval": "test", "evaluation": "test", "e": "test",
}  # fmt: skip


@dataclass(frozen=True)
class Filing:
    file: str  # POSIX path from the root
    subject: str | None
    session: str
    split: Split | None
    movement: Movement


def movement_in(file: str) -> Movement:
    """Imagined, unless the PhysioNet run number or a word in the path says otherwise."""
    path = PurePosixPath(file)
    if run := physionet_run(path.name):
        return "executed" if run in PHYSIONET_EXECUTED_RUNS else "imagined"
    for part in reversed(path.parts):  # the nearest word wins
        if re.search("imagin|imagery", part, re.IGNORECASE):
            return "imagined"
        if re.search("execut(ed|ion)", part, re.IGNORECASE):
            return "executed"
    return "imagined"


def numbers_in(subject: str) -> list[str]:
    """Without their leading zeros, which people and spreadsheets drop."""
    return re.findall(r"0*(\d+)", subject)
