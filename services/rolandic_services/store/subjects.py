"""Each subject's scores, by model version and over time."""

from collections.abc import Sequence
from itertools import groupby

from sqlalchemy import select
from sqlalchemy.orm import Session, defer

from rolandic.errors import RolandicError
from rolandic.resources import Day, Page, ScoredRecording, Subject, SubjectScore
from rolandic.results import ModelVersion
from rolandic_services.store.paging import Window, page
from rolandic_services.store.score_totals import Sums
from rolandic_services.store.tables import FileRow, SubjectDayRow, VersionRow


def list_subjects(session: Session, window: Window, model: str | None = None) -> Page[Subject]:
    query = select(SubjectDayRow.subject).distinct().where(SubjectDayRow.subject > (window.cursor or ""))
    if model:
        query = query.join(VersionRow).where(VersionRow.name == model)
    names = session.scalars(query.order_by(SubjectDayRow.subject).limit(window.limit + 1)).all()
    cursor = names[window.limit - 1] if len(names) > window.limit else None
    return Page(items=_subjects(session, names[: window.limit], model), next_cursor=cursor)


def get_subject(session: Session, subject: str) -> Subject:
    if not (found := _subjects(session, [subject], None)):
        raise RolandicError("not_found", f"No recording of {subject} has been scored. Submit one first.")
    return found[0]


def list_recordings(session: Session, subject: str, window: Window) -> Page[ScoredRecording]:
    """The newest first."""

    def view(row: FileRow) -> ScoredRecording:
        version = session.get_one(VersionRow, row.version_id)
        return ScoredRecording(
            file=row.name,
            batch_id=row.batch_id,
            model=ModelVersion(name=version.name, version=version.number),
            scored_at=row.ended_at,
            **Sums.model_validate_json(row.sums or "").tally(),
        )

    query = select(FileRow).where(FileRow.subject == subject, FileRow.sums.is_not(None))
    return page(session, query.options(defer(FileRow.result)), FileRow.id, window, view)


def _subjects(session: Session, names: Sequence[str], model: str | None) -> list[Subject]:
    query = select(SubjectDayRow, VersionRow).join(VersionRow).where(SubjectDayRow.subject.in_(names))
    if model:
        query = query.where(VersionRow.name == model)
    rows = session.execute(query.order_by(SubjectDayRow.subject, VersionRow.id.desc(), SubjectDayRow.day))
    return [
        Subject(
            subject=subject,
            scores=[
                _score(version, [day for day, _ in days])
                for version, days in groupby(own, lambda row: row[1])
            ],
        )
        for subject, own in groupby(rows, lambda row: row[0].subject)
    ]


def _score(version: VersionRow, rows: Sequence[SubjectDayRow]) -> SubjectScore:
    days = {row.day: Sums.model_validate_json(row.sums) for row in rows}
    return SubjectScore(
        model=ModelVersion(name=version.name, version=version.number),
        classes=version.classes,
        chance=1 / len(version.classes),
        simulated=version.simulated,
        days=[Day(day=day, **sums.tally()) for day, sums in days.items()],
        **Sums.total(days.values()).tally(),
    )
