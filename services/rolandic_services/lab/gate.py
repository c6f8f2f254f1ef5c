"""The promotion gate: a candidate against the live version, on the same held-out subjects."""

from collections.abc import Sequence
from math import sqrt
from statistics import NormalDist, fmean, stdev

from scipy.special import stdtrit

from rolandic.bundle import Manifest
from rolandic.card import SubjectScores
from rolandic.resources import SubjectComparison, Verdict

# The protocol that is most like service comes first.
PROTOCOLS = ("unseen-subject", "cross-session", "calibrated", "within-subject", "pooled")
CONFIDENCE = 0.95  # one-sided
NEGLIGIBLE = 0.01  # a drop in accuracy that is never held against a candidate
Pair = tuple[SubjectScores, SubjectScores]  # live, candidate


def judge(candidate: Manifest, live: Manifest | None) -> Verdict:
    verdict = _compare(candidate, live) if live else Verdict(allowed=True, reason="No version is live yet.")
    if (audit := candidate.card.audit) and audit.reads_eyes:
        reason = f"Its audit says that it reads the eyes: {audit.verdict.rstrip('.')}."
        return verdict.model_copy(update={"allowed": False, "reason": reason})
    return verdict


def _compare(candidate: Manifest, live: Manifest) -> Verdict:
    if set(candidate.classes) != set(live.classes):
        return _incomparable(f"it tells {', '.join(candidate.classes)} apart, not {', '.join(live.classes)}")
    if candidate.card.simulated != live.card.simulated:
        return _incomparable("one of the two was trained and scored on simulated data")
    theirs = {evaluation.protocol: evaluation for evaluation in live.card.evaluations}
    ours = {evaluation.protocol: evaluation for evaluation in candidate.card.evaluations}
    protocols = sorted(ours.keys() & theirs.keys(), key=PROTOCOLS.index)
    if not protocols:
        return _incomparable("no protocol has evaluated both")
    same_data = candidate.lineage.data_hash == live.lineage.data_hash
    # With fewer folds each fit has seen less, so the scores would not compare the models.
    alike = [name for name in protocols if len({theirs[name].folds, ours[name].folds} - {None}) < 2]
    if same_data and not alike:
        folds = ours[protocols[0]].folds, theirs[protocols[0]].folds
        return _incomparable("it was evaluated on {} folds, and the live version on {}".format(*folds))
    for protocol in alike if same_data else protocols:
        pairs = _pairs(theirs[protocol].subjects, ours[protocol].subjects, same_data=same_data)
        if pairs and 2 * len(pairs) >= len(theirs[protocol].subjects):
            return _verdict(protocol, pairs, same_data=same_data)
    return _incomparable("it was scored on fewer than half of the live version's held-out subjects")


def _pairs(
    live: Sequence[SubjectScores], candidate: Sequence[SubjectScores], *, same_data: bool
) -> list[Pair]:
    """Across data sets, a name alone does not make a subject the same: the trial count must agree too."""
    ours = {scores.subject: scores for scores in candidate}
    pairs = [(scores, ours[scores.subject]) for scores in live if scores.subject in ours]
    return [(a, b) for a, b in pairs if min(a.trials, b.trials) > 0 and (same_data or a.trials == b.trials)]


def _verdict(protocol: str, pairs: Sequence[Pair], *, same_data: bool) -> Verdict:
    before, after = (fmean(scores.accuracy for scores in side) for side in zip(*pairs, strict=True))
    worse = before - after > max(NEGLIGIBLE, _margin(pairs))
    reason = (
        f"It is {'clearly' if worse else 'not clearly'} worse than the live version: {after:.1%} against "
        f"{before:.1%} on {len(pairs)} held-out subject{'s' * (len(pairs) > 1)} ({protocol}"
        f"{'' if same_data else '; from different data sets, matched by name and trial count'})."
    )
    subjects = [SubjectComparison(subject=a.subject, live=a.accuracy, candidate=b.accuracy) for a, b in pairs]
    return Verdict(allowed=not worse, reason=reason, protocol=protocol, subjects=subjects)


def _margin(pairs: Sequence[Pair]) -> float:
    """The largest drop in mean accuracy that chance explains.

    A paired t-test sees a small, steady drop but is blind with few subjects. The trials' binomial error sees a
    large drop with any number. Either is enough.
    """
    count = len(pairs)
    variance = sum(max(0, one.accuracy * (1 - one.accuracy)) / one.trials for pair in pairs for one in pair)
    margin = NormalDist().inv_cdf(CONFIDENCE) * sqrt(variance) / count
    if count < 3:
        return margin
    spread = stdev(live.accuracy - candidate.accuracy for live, candidate in pairs)
    return min(margin, float(stdtrit(count - 1, CONFIDENCE)) * spread / sqrt(count))


def _incomparable(cause: str) -> Verdict:
    return Verdict(allowed=False, reason=f"It cannot be compared with the live version: {cause}.")
