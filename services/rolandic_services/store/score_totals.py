"""Sums over scored files, from which accuracy, confusion, confidence and signal quality follow."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from operator import attrgetter
from typing import Any, NamedTuple, Self

from pydantic_core import from_json, to_json
from sqlalchemy import delete, update
from sqlalchemy.orm import Session

from rolandic.results import Result
from rolandic_services.store.database import upsert
from rolandic_services.store.tables import SubjectDayRow, VersionDayRow


@dataclass(slots=True)
class Sums:
    """A recording that the model was fitted to adds nothing to `confusion` or `confidence`."""

    files: int = 0
    trials: int = 0
    confidence: float = 0
    amplitude_uv: float = 0
    repaired: int = 0
    confusion: list[list[int]] = field(default_factory=list)
    # Release 0.1.0 wrote none of these.
    labelled: int = 0  # trials whose cue has one of the model's classes
    abstained: int = 0
    skipped: int = 0
    not_held_out: int = 0

    @classmethod
    def of(cls, result: Result, classes: Sequence[str]) -> Self:
        index = {name: position for position, name in enumerate(classes)}
        held_out = result.trials if result.held_out else []
        confusion = [[0] * len(classes) for _ in classes]
        for trial in held_out:
            if trial.truth in index and trial.label in index:
                confusion[index[trial.truth]][index[trial.label]] += 1
        quality, tally = result.quality, result.tally
        return cls(
            files=1,
            trials=len(result.trials),
            confidence=sum(max(trial.probabilities.values()) for trial in held_out),
            amplitude_uv=quality.amplitude_uv if quality else 0,
            repaired=int(bool(quality and (quality.interpolated or quality.dropped or quality.clipped))),
            confusion=confusion,
            labelled=sum(trial.truth in index for trial in result.trials),
            abstained=tally.abstained,
            skipped=tally.skipped,
            not_held_out=tally.not_held_out,
        )

    @classmethod
    def parse(cls, text: str) -> Self:
        return cls(**from_json(text))

    @classmethod
    def total(cls, parts: Collection["Sums"]) -> Self:
        """A field at a time, which for thousands of parts is several times as fast as `add`."""
        counts = {name: sum(map(attrgetter(name), parts)) for name in _COUNTS}
        rows = zip(*(part.confusion for part in parts if part.confusion), strict=True)
        return cls(**counts, confusion=[list(map(sum, zip(*row, strict=True))) for row in rows])

    def text(self) -> str:
        return to_json(self).decode()

    def add(self, other: "Sums", sign: int = 1) -> None:
        for name in _COUNTS:
            setattr(self, name, getattr(self, name) + sign * getattr(other, name))
        self.confusion = self.confusion or [[0] * len(row) for row in other.confusion]
        for mine, theirs in zip(self.confusion, other.confusion, strict=False):
            for column, count in enumerate(theirs):
                mine[column] += sign * count

    @property
    def judged(self) -> int:
        return sum(map(sum, self.confusion))

    @property
    def correct(self) -> int:
        return sum([row[index] for index, row in enumerate(self.confusion)])

    @property
    def left_out(self) -> dict[str, int]:
        """By the fields of `rolandic.tally.Tally`."""
        counts = {
            "abstained": self.abstained,
            "without_class": self.trials - self.judged - self.abstained - self.not_held_out,
            "skipped": self.skipped,
            "not_held_out": self.not_held_out,
        }
        return {reason: count for reason, count in counts.items() if count > 0}

    def tally(self) -> dict[str, Any]:
        """The fields of `resources.Tally`."""
        judged, held_out = self.judged, self.trials - self.not_held_out
        return {
            "files": self.files,
            "trials": self.trials,
            "judged": judged,
            "accuracy": self.correct / judged if judged else None,
            "confusion": self.confusion,
            "confidence": self.confidence / held_out if held_out else None,
            "amplitude_uv": self.amplitude_uv / self.files if self.files else None,
            "repaired": self.repaired,
            "left_out": self.left_out,
        }


_COUNTS = [one.name for one in fields(Sums) if one.name != "confusion"]


class Scored(NamedTuple):
    subject: str  # empty for a file that names none
    version_id: int
    day: date
    sums: Sums
    by_own_version: bool = False


def add_to_days(session: Session, files: Sequence[Scored], sign: int = 1) -> None:
    """Add files to the running sums, or take them away."""
    by_subject: dict[tuple[str, int, date], Sums] = defaultdict(Sums)
    by_version: dict[tuple[date, int], Sums] = defaultdict(Sums)
    for file in files:
        by_subject[file.subject, file.version_id, file.day].add(file.sums, sign)
        if not file.by_own_version:
            by_version[file.day, file.version_id].add(file.sums, sign)
    if by_subject:
        _change_subject_days(session, by_subject)
    for (day, version_id), change in sorted(by_version.items()):
        _change_version_day(session, day, version_id, change)


def _change_subject_days(session: Session, changes: dict[tuple[str, int, date], Sums]) -> None:
    names = "subject", "version_id", "day"
    # The update changes nothing, but locks each row and returns it, whether or not it was there.
    lock = upsert(session, SubjectDayRow).on_conflict_do_update(
        index_elements=names, set_={"sums": SubjectDayRow.sums}
    )
    columns = SubjectDayRow.subject, SubjectDayRow.version_id, SubjectDayRow.day, SubjectDayRow.sums
    blank = [dict(zip(names, key, strict=True), sums="{}") for key in sorted(changes)]
    kept = []
    for subject, version_id, day, text in session.execute(lock.returning(*columns), blank).all():
        key, sums = {"subject": subject, "version_id": version_id, "day": day}, Sums.parse(text)
        sums.add(changes[subject, version_id, day])
        if sums.files:
            kept.append(key | {"sums": sums.text()})
        else:
            session.execute(delete(SubjectDayRow).filter_by(**key))
    if kept:
        session.execute(update(SubjectDayRow), kept)


def _change_version_day(session: Session, day: date, version_id: int, change: Sums) -> None:
    key = {"day": day, "version_id": version_id}
    values = {
        "files": change.files,
        "trials": change.trials - change.not_held_out,
        "confidence": change.confidence,
        "amplitude_uv": change.amplitude_uv,
        "repaired": change.repaired,
    }
    added = {name: getattr(VersionDayRow, name) + value for name, value in values.items()}
    statement = upsert(session, VersionDayRow).values(key | values)
    session.execute(statement.on_conflict_do_update(index_elements=list(key), set_=added))
    if change.files < 0:  # below zero for days from before this table
        session.execute(delete(VersionDayRow).filter_by(**key).where(VersionDayRow.files <= 0))
