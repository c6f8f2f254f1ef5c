"""The model card: what a decoder was trained on, how it scored, and what it really reads."""

import math
from typing import Any, Literal

from rolandic.schema import Schema

Protocol = Literal["within-subject", "cross-session", "unseen-subject", "calibrated", "pooled"]


class Scores(Schema):
    """Shares run from 0 to 1. A score is None where the trials cannot give it."""

    trials: int
    accuracy: float
    interval: tuple[float, float]  # 95%
    chance: float
    above_chance: bool
    confusion: list[list[int]]  # rows are the truth, columns the prediction, in the order of the classes
    balanced_accuracy: float | None = None
    kappa: float | None = None
    f1: float | None = None
    precision: float | None = None
    negative_predictive_value: float | None = None
    sensitivity: float | None = None
    specificity: float | None = None
    roc_auc: float | None = None
    calibration_error: float | None = None
    bits_per_minute: float | None = None
    left_out: int = (
        0  # cues of the scored runs that were skipped or have no class, and are not among `trials`
    )


class SubjectScores(Scores):
    subject: str


class Evaluation(Scores):
    """Held-out scores under one protocol. `accuracy` is the mean over subjects."""

    protocol: Protocol
    subjects: list[SubjectScores]
    # On one data set and protocol, scores can be ranked only if this is the same. Bundles of format 1 lack it.
    folds: int | None = None
    warnings: list[str] = []


class Audit(Schema):
    """Accuracy under each control, by one protocol. None where the data lacks what a control needs."""

    verdict: str
    reads_eyes: bool
    protocol: Protocol
    chance: float
    intact: float
    shuffled_labels: float
    eyes_alone: float | None
    before_cue: float | None
    without_frontal: float | None
    without_slow_waves: float | None


class ScalpMap(Schema):
    title: str
    values: dict[str, float]  # by channel; zero is no effect


class Calibration(Schema):
    """Accuracy on the person's own trials, by cross-validation, without and with calibration."""

    trials: int  # that the estimate is from
    before: float
    after: float
    gain_interval: tuple[float, float]  # 95%, of `after` less `before`
    verdict: str  # one or two plain sentences, without the figures
    # All that the model has ever learnt from the person. The runs are the last of the manifest's `recordings`.
    runs: int = 0
    own_trials: int = 0

    @property
    def clearly_worse(self) -> bool:
        return self.gain_interval[1] < 0

    @property
    def figures(self) -> str:
        low, high = math.floor(100 * self.gain_interval[0]), math.ceil(100 * self.gain_interval[1])
        return (
            f"Cross-validated on {self.trials} trials: {self.before:.0%} before calibration, {self.after:.0%} "
            f"after. The gain is between {low:+d} and {high:+d} points (95% interval)."
        )


class CapScores(Schema):
    """Held-out scores with only the electrodes of one cap."""

    cap: str
    electrodes: list[str]
    scores: Scores


class Card(Schema):
    model: str
    view: str
    simulated: bool  # trained on simulated data, so that its scores say nothing about people
    subjects: list[str]  # trained on
    trials: int
    calibrated_for: str | None = None
    calibrated_on: list[str] = []  # the files' names, without folders
    evaluations: list[Evaluation] = []
    audit: Audit | None = None
    scalp_maps: list[ScalpMap] = []
    calibration: Calibration | None = None
    causal: Evaluation | None = None  # the first evaluation again, with no sample from after a trial's end
    caps: list[CapScores] = []
    device: str | None = None  # what it was trained on, such as cpu or cuda
    credit: str | None = None  # for the data, where its licence asks for one

    @property
    def known_by_name(self) -> list[str]:
        """The calibration files, where some have no fingerprint: bundles of format 1 kept none of them."""
        printed = self.calibration.runs if self.calibration else 0
        return self.calibrated_on if printed < len(self.calibrated_on) else []


class Lineage(Schema):
    data_hash: str
    code_version: str
    parameters: dict[str, Any]
