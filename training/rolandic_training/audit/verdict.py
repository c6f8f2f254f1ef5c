"""From the audit's controls to one plain sentence."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from rolandic.card import Audit, Protocol
from rolandic_training.evaluation.predictions import Predictions, cue_keys

# Stricter than the scores' own, since the verdict rests on several tests and can block a promotion.
ALPHA = 0.01
# Each fold is fitted to the others' test trials, so a score on shuffled labels has up to twice the variance of a
# binomial one. This level keeps false alarms near ALPHA.
LEAK_ALPHA = 0.0005
LEAST_AGREEMENT = 0.2  # with many trials, a weaker correlation is significant and still means little


@dataclass(frozen=True)
class Controls:
    """None where a control leaves no input."""

    intact: Predictions
    shuffled_labels: Predictions
    eyes_alone: Predictions | None
    before_cue: Predictions | None
    without_frontal: Predictions | None
    without_slow_waves: Predictions | None


def judge(controls: Controls, protocol: Protocol) -> Audit:
    reads_eyes = _reads_eyes(controls)
    sentences = [_about_eyes(controls, reads_eyes)]
    if _above_chance(controls.shuffled_labels, LEAK_ALPHA):
        sentences.append(
            f"It scores {controls.shuffled_labels.accuracy:.0%} on shuffled labels: suspect a leak if "
            "another `seed` shows it too."
        )
    if controls.before_cue and _above_chance(controls.before_cue):
        sentences.append(
            f"It scores {controls.before_cue.accuracy:.0%} before the cue: the run, the order of cues "
            "or a slow filter gives the class away."
        )
    accuracies = {name: control and control.accuracy for name, control in vars(controls).items()}
    verdict, chance = " ".join(sentences), controls.intact.chance
    return Audit(verdict=verdict, reads_eyes=reads_eyes, protocol=protocol, chance=chance, **accuracies)


def _about_eyes(controls: Controls, reads_eyes: bool) -> str:
    eyes, intact = controls.eyes_alone, controls.intact
    if reads_eyes:
        alone = (
            f"{eyes.accuracy:.0%} from the eyes alone"
            if eyes
            else "none of the control's electrodes to confirm it"
        )
        stripped = [
            (controls.without_frontal, "frontal channels"),
            (controls.without_slow_waves, "slow waves"),
        ]
        falls = "".join(f", {control.accuracy:.0%} without {what}" for control, what in stripped if control)
        return f"Reads eye movement: {alone}; the model scores {intact.accuracy:.0%}{falls}."
    if not _above_chance(intact):
        start = f"Reads nothing for certain: {intact.accuracy:.0%} is not clearly above chance"
    elif _is_blind_to_eyes(controls):
        start = "Does not read eye movement: it is given no frontal channel and nothing below 8 Hz"
    else:
        start = "Shows no sign of reading eye movement"
    if eyes is None:
        return f"{start}; the data lacks the control's electrodes (EOG, or Fp1, Fp2, F7 and F8) to check."
    gives_away = (
        "so in this data they give the class away"
        if _above_chance(eyes)
        else f"not clearly above chance in {len(eyes.trials)} trials"
    )
    return f"{start}. The eyes alone score {eyes.accuracy:.0%}, {gives_away}."


def _reads_eyes(controls: Controls) -> bool:
    """The model works, the eyes give the class away, and the model either needs them or follows them."""
    intact, eyes = controls.intact, controls.eyes_alone
    if _is_blind_to_eyes(controls) or not _above_chance(intact):
        return False
    stripped = (controls.without_frontal, controls.without_slow_waves)
    if eyes is None:
        return _is_worse(controls.without_slow_waves, intact)
    return _above_chance(eyes) and (any(_is_worse(c, intact) for c in stripped) or _follows(intact, eyes))


def _is_blind_to_eyes(controls: Controls) -> bool:
    return controls.without_frontal is controls.intact and controls.without_slow_waves is controls.intact


def _above_chance(predictions: Predictions, alpha: float = ALPHA) -> bool:
    correct = predictions.correct
    return bool(stats.binom.sf(correct.sum() - 1, len(correct), predictions.chance) < alpha)


def _is_worse(control: Predictions | None, intact: Predictions) -> bool:
    """By McNemar's exact test, one-sided."""
    if control is None:
        return True
    ours, theirs = _common_trials(intact, control)
    lost, gained = (
        (intact.correct[ours] > control.correct[theirs]),
        (intact.correct[ours] < control.correct[theirs]),
    )
    return bool(stats.binom.sf(lost.sum() - 1, lost.sum() + gained.sum(), 0.5) < ALPHA)


def _follows(model: Predictions, eyes: Predictions) -> bool:
    """Whether the model is surer on the very trials where the eyes are.

    This finds a model that reads the eyes although the motor rhythm alone would have served as well.
    """
    ours, theirs = _common_trials(model, eyes)
    agreement = stats.pearsonr(_sureness(model)[ours], _sureness(eyes)[theirs], alternative="greater")
    return bool(agreement.statistic > LEAST_AGREEMENT and agreement.pvalue < ALPHA)


def _sureness(predictions: Predictions) -> np.ndarray:
    """The rank of the true class's probability, less each subject's mean: some people are easier for all."""
    trials = predictions.trials
    ranks = stats.rankdata(predictions.probabilities[np.arange(len(trials)), trials.labels])
    _, subjects = np.unique(trials.subjects, return_inverse=True)
    return np.asarray(ranks - (np.bincount(subjects, ranks) / np.bincount(subjects))[subjects])


def _common_trials(first: Predictions, second: Predictions) -> tuple[np.ndarray, np.ndarray]:
    _, in_first, in_second = np.intersect1d(
        cue_keys(first.trials), cue_keys(second.trials), return_indices=True
    )
    return in_first, in_second
