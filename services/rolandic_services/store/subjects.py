"""Each subject's scores, by model version and over time."""

from collections.abc import Mapping, Sequence
from datetime import date

from sqlalchemy import select
from sqlalchemy.orm import Session, defer, selectinload

from rolandic.errors import RolandicError
from rolandic.resources import Page, ScoredRecording, Subject, SubjectScore
from rolandic.tally import swap_warning
from rolandic_services.store.paging import Window, page
from rolandic_services.store.score_totals import Sums
from rolandic_services.store.tables import FileRow, SubjectDayRow, VersionRow


def list_subjects(
    session: Session, window: Window, model: str | None = None, prefix: str | None = None
) -> Page[Subject]:
    query = select(SubjectDayRow.subject).distinct().where(SubjectDayRow.subject > (window.cursor or ""))
    if model:
        query = query.join(VersionRow).where(VersionRow.name == model)
    query = query.order_by(SubjectDayRow.subject)
    if prefix:
        # The offset keeps PostgreSQL from matching each of a subject's days, which takes twice as long.
        (name,) = query.offset(0).subquery().c
        query = select(name).where(name.istartswith(prefix, autoescape=True)).order_by(name)
    names = session.scalars(query.limit(window.limit + 1)).all()
    cursor = names[window.limit - 1] if len(names) > window.limit else None
    return Page(items=_subjects(session, names[: window.limit], model), next_cursor=cursor)


def get_subject(session: Session, subject: str) -> Subject:
    if not (found := _subjects(session, [subject], None)):
        raise RolandicError("not_found", f"No recording of {subject} has been scored. Submit one first.")
    return found[0]


def list_recordings(session: Session, subject: str, window: Window) -> Page[ScoredRecording]:
    """The newest first."""

    def view(row: FileRow) -> ScoredRecording:
        return ScoredRecording(
            file=row.name,
            batch_id=row.batch_id,
            model=row.version.model,
            scored_at=row.ended_at,
            **Sums.parse(row.sums or "").tally(),
        )

    query = select(FileRow).where(FileRow.subject == subject, FileRow.sums.is_not(None))
    query = query.options(defer(FileRow.result), selectinload(FileRow.version))
    return page(session, query, FileRow.id, window, view)


def _subjects(session: Session, names: Sequence[str], model: str | None) -> list[Subject]:
    order = SubjectDayRow.subject, SubjectDayRow.version_id.desc(), SubjectDayRow.day
    query = select(SubjectDayRow.__table__).where(SubjectDayRow.subject.in_(names))
    if model:
        query = query.join(VersionRow).where(VersionRow.name == model)
    found: dict[str, dict[int, dict[date, Sums]]] = {}
    for subject, version_id, day, sums in session.execute(query.order_by(*order)).all():
        found.setdefault(subject, {}).setdefault(version_id, {})[day] = Sums.parse(sums)
    ids = {version_id for scores in found.values() for version_id in scores}
    versions = {row.id: row for row in session.scalars(select(VersionRow).where(VersionRow.id.in_(ids)))}
    return [
        Subject(
            subject=subject,
            # A version that was erased between the two queries took its scores along.
            scores=[_score(versions[key], days) for key, days in scores.items() if key in versions],
        )
        for subject, scores in found.items()
    ]


def _score(version: VersionRow, days: Mapping[date, Sums]) -> SubjectScore:
    total = Sums.total(days.values())
    warning = swap_warning(total.correct, total.judged, version.classes)
    about = {
        "model": version.model,
        "classes": version.classes,
        "chance": 1 / len(version.classes),
        "simulated": version.simulated,
        "days": [{"day": day, **sums.tally()} for day, sums in days.items()],
        "warnings": [warning] if warning else [],
    }
    return SubjectScore.model_validate(about | total.tally())
