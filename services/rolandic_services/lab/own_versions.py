"""Which calibrated version scores a subject's files.

An own version serves with no promotion, so it must not bring back what the gate or a rollback keeps out.
"""

from collections.abc import Iterable

from sqlalchemy import select
from sqlalchemy.orm import Session, undefer

from rolandic.bundle import Manifest
from rolandic_services.store.tables import ModelRow, VersionRow

_AT_ONCE = 1000  # SQL limits the parameters of a statement


class Standard:
    """What an own version must meet, to stand in for one live version."""

    def __init__(self, session: Session, live: VersionRow) -> None:
        self._classes = set(live.classes)
        self._eyes_allowed = _reads_eyes(Manifest.model_validate_json(live.manifest))
        model = session.get_one(ModelRow, live.name)
        standing = VersionRow.number.in_([live.number, *model.history])
        promoted = select(VersionRow.number, VersionRow.manifest).filter_by(name=live.name, promoted=True)
        undone = {number: _weights(text) for number, text in session.execute(promoted.where(~standing))}
        self._rolled_back, self._withdrawn = set(undone), set(undone.values())
        if undone:  # the same weights may also be a version that stands
            self._withdrawn -= {_weights(text) for _, text in session.execute(promoted.where(standing))}

    def objection(self, version: VersionRow, manifest: Manifest) -> str | None:
        """Why `own_models` passes it over, if it does."""
        calibration = manifest.card.calibration
        objections = {
            "It is retired.": version.retired_at,
            "It was rolled back.": version.number in self._rolled_back,
            "It was calibrated from a version that was rolled back.": (
                str(manifest.lineage.parameters.get("calibrated_from")) in self._withdrawn
            ),
            "Its classes are not the live version's.": set(version.classes) != self._classes,
            "Its audit says that it reads the eyes.": _reads_eyes(manifest) and not self._eyes_allowed,
            "It is estimated to be clearly worse than the version that it was calibrated from.": (
                calibration and calibration.clearly_worse
            ),
        }
        return next((reason for reason, holds in objections.items() if holds), None)


def own_versions(session: Session, live: VersionRow, subjects: Iterable[str]) -> dict[str, VersionRow]:
    """For each of `subjects` who has one, the newest own version that meets the standard."""
    standard, names = Standard(session, live), sorted(set(subjects))
    query = (
        select(VersionRow).filter_by(name=live.name, retired_at=None).options(undefer(VersionRow.manifest))
    )
    own: dict[str, VersionRow] = {}
    for start in range(0, len(names), _AT_ONCE):
        theirs = query.where(VersionRow.subject.in_(names[start : start + _AT_ONCE]))
        for row in session.scalars(theirs.order_by(VersionRow.number.desc())):
            subject = row.subject or ""
            if subject not in own and not standard.objection(row, Manifest.model_validate_json(row.manifest)):
                own[subject] = row
    return own


def _weights(manifest: str) -> str:
    return Manifest.model_validate_json(manifest).weights_sha256


def _reads_eyes(manifest: Manifest) -> bool:
    return bool(manifest.card.audit and manifest.card.audit.reads_eyes)
