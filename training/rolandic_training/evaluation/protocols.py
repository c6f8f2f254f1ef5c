"""The five protocols. Each splits whole trials, before any crop, oversampling or fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rolandic.card import Protocol
from rolandic.errors import RolandicError
from rolandic_training.trials import Trials

Mask = NDArray[np.bool_]
BLOCKS = 5  # a subject's only recording is cut into this many, which stand for runs


@dataclass(frozen=True)
class Fold:
    """Masks over the trials. Folds with the same `fit` have the same training side, and share its weights."""

    fit: str
    training: Mask
    test: Mask
    calibration: Mask | None = None

    def __post_init__(self) -> None:
        seen = self.training if self.calibration is None else self.training | self.calibration
        if (seen & self.test).any():
            raise ValueError("a fold would be scored on trials that it was fitted to")


def make_folds(trials: Trials, protocol: Protocol, most: int, seed: int) -> list[Fold]:
    """`most` caps the folds of the protocols that pool subjects; up to it, one subject is left out at a time."""
    match protocol:
        case "unseen-subject":
            return _unseen_subject(trials, most)
        case "calibrated":
            return list(_calibrated(trials, most))
        case "pooled":
            return _pooled(trials, min(most, 10), seed)
        case "within-subject":
            sides = (side for own in _subjects(trials) for side in _leave_run_out(trials, own))
        case "cross-session":
            sides = (side for own in _subjects(trials) for side in _leave_session_out(trials, own))
    return [Fold(f"{protocol}-{number}", *side) for number, side in enumerate(sides, 1)]


def _subjects(trials: Trials) -> list[Mask]:
    return [trials.subjects == subject for subject in np.unique(trials.subjects)]


def _unseen_subject(trials: Trials, most: int) -> list[Fold]:
    subjects = np.unique(trials.subjects)
    if len(subjects) < 2:
        raise _impossible("Leaving a subject out needs two or more subjects", "within-subject")
    tests = [np.isin(trials.subjects, subjects[first::most]) for first in range(min(most, len(subjects)))]
    return [Fold(f"unseen-subject-{number}", ~test, test) for number, test in enumerate(tests, 1)]


def _calibrated(trials: Trials, most: int) -> Iterator[Fold]:
    """As `rolandic calibrate` does it: the other subjects' model, adapted to the subject's other runs.

    Where a data set has an official split, its training side calibrates and its test side is scored.
    """
    for fold in _unseen_subject(trials, most):
        for subject in np.unique(trials.subjects[fold.test]):
            own = trials.subjects == subject
            for calibration, test in _official_split(trials, own) or _leave_run_out(trials, own):
                yield Fold(fold.fit, fold.training, test, calibration)


def _pooled(trials: Trials, count: int, seed: int) -> list[Fold]:
    from sklearn.model_selection import StratifiedKFold  # slow to import, and the other protocols do without

    count = max(min(count, int(np.bincount(trials.labels).min())), 2)
    splits = StratifiedKFold(count, shuffle=True, random_state=seed).split(trials.labels, trials.labels)
    tests = [np.isin(np.arange(len(trials)), test) for _, test in splits]
    return [Fold(f"pooled-{number}", ~test, test) for number, test in enumerate(tests, 1)]


def _leave_run_out(trials: Trials, own: Mask) -> list[tuple[Mask, Mask]]:
    tests = [trials.runs == run for run in np.unique(trials.runs[own])]
    if len(tests) == 1:
        blocks = np.array_split(np.flatnonzero(own), min(BLOCKS, int(own.sum())))
        tests = [np.isin(np.arange(len(trials)), block) for block in blocks]
    return [(own & ~test, test) for test in tests]


def _official_split(trials: Trials, own: Mask) -> list[tuple[Mask, Mask]]:
    training, test = own & (trials.splits == "train"), own & (trials.splits == "test")
    return [(training, test)] if training.any() and test.any() else []


def _leave_session_out(trials: Trials, own: Mask) -> list[tuple[Mask, Mask]]:
    if official := _official_split(trials, own):
        return official
    tests = [own & (trials.sessions == session) for session in np.unique(trials.sessions[own])]
    if len(tests) < 2:
        raise _impossible(f"{trials.subjects[own][0]} has only one session", "within-subject")
    return [(own & ~test, test) for test in tests]


def _impossible(cause: str, instead: Protocol) -> RolandicError:
    return RolandicError("impossible_protocol", f"{cause}. Add recordings, or use the protocol {instead}.")
