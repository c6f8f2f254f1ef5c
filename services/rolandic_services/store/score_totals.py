"""Sums over scored files, from which accuracy, confusion, confidence and signal quality follow."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, Self

from pydantic import BaseModel
from sqlalchemy.orm import Session

from rolandic.results import Result
from rolandic_services.store.database import upsert
from rolandic_services.store.tables import SubjectDayRow

DayKey = tuple[str, int, date]  # subject, version id, day


class Sums(BaseModel):
    files: int = 0
    trials: int = 0
    confidence: float = 0
    amplitude_uv: float = 0
    repaired: int = 0
    confusion: list[list[int]] = []

    @classmethod
    def of(cls, result: Result, classes: Sequence[str]) -> Self:
        index = {name: position for position, name in enumerate(classes)}
        confusion = [[0] * len(classes) for _ in classes]
        for trial in result.trials:
            if trial.truth in index and trial.label in index:
                confusion[index[trial.truth]][index[trial.label]] += 1
        quality = result.quality
        return cls(
            files=1,
            trials=len(result.trials),
            confidence=sum(max(trial.probabilities.values()) for trial in result.trials),
            amplitude_uv=quality.amplitude_uv if quality else 0,
            repaired=bool(quality and (quality.interpolated or quality.clipped)),
            confusion=confusion,
        )

    @classmethod
    def total(cls, parts: Iterable["Sums"]) -> Self:
        total = cls()
        for part in parts:
            total.add(part)
        return total

    def add(self, other: "Sums", sign: int = 1) -> None:
        self.files += sign * other.files
        self.trials += sign * other.trials
        self.confidence += sign * other.confidence
        self.amplitude_uv += sign * other.amplitude_uv
        self.repaired += sign * other.repaired
        mine = self.confusion or [[0] * len(row) for row in other.confusion]
        self.confusion = [
            [a + sign * b for a, b in zip(*rows, strict=True)]
            for rows in zip(mine, other.confusion, strict=True)
        ]

    def tally(self) -> dict[str, Any]:
        """The fields of `resources.Tally`."""
        judged = sum(map(sum, self.confusion))
        correct = sum(row[index] for index, row in enumerate(self.confusion))
        return {
            "files": self.files,
            "trials": self.trials,
            "judged": judged,
            "accuracy": correct / judged if judged else None,
            "confusion": self.confusion,
            "confidence": self.confidence / self.trials if self.trials else None,
            "amplitude_uv": self.amplitude_uv / self.files if self.files else None,
            "repaired": self.repaired,
        }


def add_to_days(session: Session, entries: Iterable[tuple[DayKey, Sums]], sign: int = 1) -> None:
    totals: dict[DayKey, Sums] = {}
    for key, sums in entries:
        totals.setdefault(key, Sums()).add(sums)
    # The update changes nothing, but locks the row and returns it, whether or not it was there.
    lock = upsert(session, SubjectDayRow).on_conflict_do_update(
        index_elements=["subject", "version_id", "day"], set_={"sums": SubjectDayRow.sums}
    )
    for (subject, version_id, day), change in sorted(totals.items()):
        values = {"subject": subject, "version_id": version_id, "day": day, "sums": "{}"}
        row = session.scalars(lock.values(values).returning(SubjectDayRow)).one()
        sums = Sums.model_validate_json(row.sums)
        sums.add(change, sign)
        if sums.files:
            row.sums = sums.model_dump_json()
        else:
            session.delete(row)
        session.flush()
