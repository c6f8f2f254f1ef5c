"""A batch's accuracy, in all and by subject, from the sums that each file's row holds."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from math import sqrt
from typing import Any

from sqlalchemy import Select, Text, select
from sqlalchemy.orm import Session

from rolandic.resources import SubjectSummary, Summary
from rolandic.tally import swap_warning
from rolandic_services.store.batches import find_batch
from rolandic_services.store.paging import Window
from rolandic_services.store.score_totals import Sums
from rolandic_services.store.tables import FileRow, VersionRow

_Z = 1.959964  # of a 95% interval
_NAMED = 10  # subjects in one warning
_swap_warning = lru_cache(maxsize=4096)(swap_warning)


def summarise(session: Session, batch_id: str, window: Window) -> Summary:
    """`window` pages the subjects, in order of name."""
    version = find_batch(session, batch_id).version
    classes = tuple(version.classes)
    used = select(FileRow.version_id).where(FileRow.batch_id == batch_id)
    scored, failed = _by_subject(session, batch_id, _orders(session, version, used))
    names = sorted(scored.keys() | failed.keys())
    start = window.number()
    overall = _accuracy(Sums.total(scored.values()), failed.total(), classes)
    if len(names) > 1:
        overall["warnings"] += _below_chance([name for name in names if _warnings(scored[name], classes)])
    simulated = select(VersionRow.id).where(VersionRow.simulated, VersionRow.id.in_(used)).limit(1)
    return Summary(
        **overall,
        simulated=version.simulated or session.scalar(simulated) is not None,
        subject_count=len(names),
        subjects=[
            SubjectSummary(subject=name or None, **_accuracy(scored[name], failed[name], classes))
            for name in names[start : start + window.limit]
        ],
        next_cursor=str(start + window.limit) if start + window.limit < len(names) else None,
    )


def _by_subject(
    session: Session, batch_id: str, orders: Mapping[int, Sequence[int]]
) -> tuple[dict[str, Sums], Counter[str]]:
    """The sums of each subject's scored files, and the number that failed."""
    query = select(FileRow.subject, FileRow.sums, FileRow.version_id)
    query = query.where(FileRow.batch_id == batch_id, FileRow.status.in_(["succeeded", "failed"]))
    scored: dict[str, list[Sums]] = defaultdict(list)
    failed: Counter[str] = Counter()
    for subject, text, version_id in session.connection().execute(query).all():
        if text is None:
            failed[subject or ""] += 1
            continue
        sums = Sums.parse(text)
        if order := orders.get(version_id):
            sums.confusion = [[sums.confusion[row][column] for column in order] for row in order]
        scored[subject or ""].append(sums)
    totals = {name: Sums.total(files) if files[1:] else files[0] for name, files in scored.items()}
    return defaultdict(Sums, totals), failed


def _orders(session: Session, version: VersionRow, used: Select[int]) -> dict[int, list[int]]:
    """By id, for each own version that lists the classes in another order than the batch's `version`."""
    usual = select(VersionRow.classes.cast(Text)).where(VersionRow.id == version.id).correlate(None)
    differs = VersionRow.classes.cast(Text) != usual.scalar_subquery()
    query = select(VersionRow.id, VersionRow.classes).where(differs, VersionRow.id.in_(used))
    return {key: [own.index(name) for name in version.classes] for key, own in session.execute(query)}


def _accuracy(sums: Sums, failed: int, classes: tuple[str, ...]) -> dict[str, Any]:
    """The fields of `resources.Accuracy`."""
    correct, judged = sums.correct, sums.judged
    interval = _wilson(correct, judged) if judged else None
    chance = max(map(sum, sums.confusion)) / judged if judged else None
    return {
        "files": sums.files,
        "failed": failed,
        "trials": sums.trials,
        "judged": judged,
        "correct": correct,
        "accuracy": correct / judged if judged else None,
        "interval": interval,
        "chance": chance,
        "above_chance": bool(interval and chance and interval[0] > chance),
        "left_out": sums.left_out,
        "warnings": _warnings(sums, classes),
    }


def _warnings(sums: Sums, classes: tuple[str, ...]) -> list[str]:
    warning = _swap_warning(sums.correct, sums.judged, classes)
    return [warning] if warning else []


def _below_chance(subjects: Sequence[str]) -> Iterable[str]:
    if subjects:
        named = ", ".join(name or "the files with no subject" for name in subjects[:_NAMED])
        more = f" and {len(subjects) - _NAMED:,} more" if len(subjects) > _NAMED else ""
        yield f"Clearly below chance: {named}{more}. Check whether their markers or their wiring are swapped."


def _wilson(correct: int, trials: int) -> tuple[float, float]:
    centre = (correct + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * sqrt(correct * (trials - correct) / trials + _Z**2 / 4) / (trials + _Z**2)
    return max(centre - half, 0.0), min(centre + half, 1.0)
