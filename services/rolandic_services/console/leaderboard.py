"""Ranks versions, each only against those whose scores mean the same."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from rolandic.resources import Version


@dataclass(frozen=True)
class Leaderboard:
    tables: list[list[Version]]  # each has one data set, task, protocol and set of folds; the best first
    unranked: list[Version]  # with no evaluation, or calibrated for one subject


def rank(versions: Iterable[Version]) -> Leaderboard:
    """Simulated scores come after real ones, and a version that reads the eyes after those that don't."""
    groups: dict[tuple[object, ...], list[Version]] = defaultdict(list)
    unranked = []
    for version in versions:
        card = version.card
        if card.evaluations and not card.calibrated_for:
            data = card.simulated, version.lineage.data_hash
            groups[
                *data, frozenset(version.classes), card.evaluations[0].protocol, card.evaluations[0].folds
            ].append(version)
        else:
            unranked.append(version)
    tables = [sorted(group, key=_place) for group in groups.values()]
    return Leaderboard(sorted(tables, key=lambda table: table[0].card.simulated), unranked)


def _place(version: Version) -> tuple[bool, float]:
    audit = version.card.audit
    return bool(audit and audit.reads_eyes), -version.card.evaluations[0].accuracy
