"""A data set: recordings, each filed under a subject and a session."""

import hashlib
import json
from pathlib import Path
from typing import Literal

from pydantic import ConfigDict, Field, field_validator

from rolandic.options import ReadOptions
from rolandic.schema import Schema

Movement = Literal["imagined", "executed"]
Split = Literal["train", "test"]


class Selection(ReadOptions):
    """Which recordings to use: the `data` section of params.yaml."""

    model_config = ConfigDict(coerce_numbers_to_str=True)  # YAML reads `subjects: [1, 2]` as numbers

    path: str = "data/simulated"
    movement: Literal["imagined", "executed", "both"] = "imagined"
    subjects: list[str] = Field(default=[], description="Empty is all.")
    exclude: list[str] = Field(default=[], description="Subjects to leave out.")
    channels: list[str] = Field(default=[], description="Use only these electrodes. Empty is all.")


class Entry(Schema):
    file: str = Field(description="POSIX path from the root.")
    subject: str
    session: str
    split: Split | None = Field(default=None, description="The set's official session split.")
    movement: Movement = "imagined"
    sha256: str
    trials: dict[str, int] = Field(description="Cues of each class, but for those marked as rejected.")
    companions: dict[str, str] = Field(default={}, description="Files read with it: path to SHA-256.")


class LeftOut(Schema):
    file: str
    reason: str


class Dataset(Schema):
    root: Path
    classes: tuple[str, ...]
    entries: tuple[Entry, ...]
    channels: tuple[str, ...] = Field(description="EEG channels that all, or all but a few, recordings have.")
    rate: float = Field(description="The lowest among the recordings, in Hz.")
    simulated: bool = Field(description="Whether any recording is.")
    options: ReadOptions = ReadOptions()
    left_out: tuple[LeftOut, ...] = ()
    caps: tuple[tuple[str, ...], ...] = Field(default=(), description="Each recording's EEG channels.")
    eog: tuple[str, ...] = Field(default=(), description="The EOG channels that every recording has.")
    only: tuple[str, ...] = Field(default=(), description="The electrodes that are used. Empty is all.")

    @field_validator("entries")
    @classmethod
    def _sorted(cls, entries: tuple[Entry, ...]) -> tuple[Entry, ...]:
        return tuple(sorted(entries, key=lambda entry: (entry.subject, entry.session, entry.file)))

    @property
    def subjects(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(entry.subject for entry in self.entries))

    @property
    def hash(self) -> str:
        """SHA-256 of the recordings' content, their filing and how they are read, wherever they lie."""
        content = self.model_dump(mode="json", include={"classes", "entries"})
        # Options that are not set stay out, so that a new one leaves the hash of every data set as it was.
        maps = self.options.model_dump(mode="json", include={"event_map", "channel_map"})
        content["options"] = maps | self.options.model_dump(mode="json", exclude_defaults=True)
        content |= {"only": self.only} if self.only else {}
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def trial_counts(dataset: Dataset) -> dict[str, dict[str, int]]:
    """Each subject's trials by class, zeros included."""
    counts = {subject: dict.fromkeys(dataset.classes, 0) for subject in dataset.subjects}
    for entry in dataset.entries:
        for label, trials in entry.trials.items():
            counts[entry.subject][label] += trials
    return counts


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
