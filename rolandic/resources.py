"""What the API answers with. The server and the client share these types."""

from datetime import date, datetime
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from rolandic import tally
from rolandic.card import Calibration, Card, Lineage
from rolandic.results import Failure, ModelVersion

Role = Literal["read", "submit", "admin"]
Item = TypeVar("Item")
LeftOut = Annotated[
    dict[str, int],
    Field(description="Trials in no accuracy: `abstained`, `without_class`, `skipped` and `not_held_out`."),
]


class Resource(BaseModel):
    # Unknown keys are ignored, so that an older client can read a newer server's answers.
    model_config = ConfigDict(frozen=True, from_attributes=True)


class Page(Resource, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = Field(description="Send it as `cursor` for the next page. Null on the last.")


class Counts(Resource):
    pending: int
    succeeded: int
    failed: int
    canceled: int

    @property
    def ended(self) -> int:
        return self.succeeded + self.failed + self.canceled


class Batch(Resource):
    id: str
    status: Literal["queued", "running", "ended"]
    counts: Counts
    model: ModelVersion
    own_models: bool
    options: dict[str, Any] = Field(description="The fields of `ScoringOptions`.")
    created_at: datetime
    ended_at: datetime | None


class Accuracy(Resource):
    files: int = Field(description="Those that were scored.")
    failed: int
    trials: int
    judged: int = Field(
        description="Held-out trials with a label, whose truth is one of the model's classes."
    )
    correct: int
    accuracy: float | None = Field(description="Over the judged trials.")
    interval: tuple[float, float] | None = Field(description="Wilson's, 95%.")
    chance: float | None = Field(description="What always answering the commonest class would score.")
    above_chance: bool = Field(description="The whole interval lies above chance.")
    left_out: LeftOut
    warnings: list[str]

    @property
    def counted(self) -> tally.Tally:
        """It prints the score with what was left out."""
        return tally.Tally(self.correct, self.judged, **self.left_out)


class SubjectSummary(Accuracy):
    subject: str | None


class Summary(Accuracy):
    """How a batch has scored so far, in all and by subject."""

    simulated: bool = Field(description="A version that scored it was trained on simulated data.")
    subject_count: int = Field(description="Files that name no subject count as one.")
    subjects: list[SubjectSummary]
    next_cursor: str | None = Field(description="Send it as `cursor` for the next subjects.")


class Model(Resource):
    name: str
    live: int | None = Field(description="The version that gets traffic.")
    previous: int | None = Field(description="The version that a rollback would make live.")
    latest: int
    retired_at: datetime | None = Field(None, description="A retired model has no live version.")


class Version(Resource):
    name: str
    version: int
    live: bool
    classes: list[str]
    card: Card
    lineage: Lineage
    sha256: str
    training_id: str | None
    created_at: datetime
    retired_at: datetime | None = None
    deleted_at: datetime | None = None
    passed_over: str | None = Field(None, description="Why `own_models` does not use this own version.")


class SubjectComparison(Resource):
    subject: str
    live: float
    candidate: float


class Verdict(Resource):
    """What the promotion gate says of a candidate."""

    allowed: bool
    reason: str
    live: int | None = None
    protocol: str | None = None
    subjects: list[SubjectComparison] = []


class Tally(Resource):
    files: int
    trials: int
    judged: int = Field(
        description="Held-out trials with a label, whose truth is one of the model's classes."
    )
    accuracy: float | None = Field(description="Over the judged trials.")
    confusion: list[list[int]] = Field(description="Rows are the truth and columns the label, as `classes`.")
    confidence: float | None = Field(description="The mean of each held-out trial's highest probability.")
    amplitude_uv: float | None
    repaired: int = Field(description="Files with an interpolated or clipped channel.")
    left_out: LeftOut = Field(default_factory=dict)

    @property
    def counted(self) -> tally.Tally:
        """It prints the score with what was left out."""
        correct = sum(row[index] for index, row in enumerate(self.confusion))
        return tally.Tally(correct, self.judged, **self.left_out)


class Day(Tally):
    day: date = Field(description="When the files were scored, in UTC.")


class SubjectScore(Tally):
    model: ModelVersion
    classes: list[str]
    chance: float
    simulated: bool = Field(description="The model was trained on simulated data.")
    days: list[Day]
    warnings: list[str] = Field([], description="Such as that left and right may be swapped.")


class Subject(Resource):
    subject: str
    scores: list[SubjectScore] = Field(description="One for each model version, the newest version first.")


class ScoredRecording(Tally):
    file: str
    batch_id: str
    model: ModelVersion
    scored_at: datetime


class Erasure(Resource):
    """What the deletion of a subject removed, and what still holds the subject's name."""

    files: int
    versions: list[ModelVersion]
    kept_versions: list[ModelVersion] = Field(description="Calibrated for the subject, but promoted.")
    kept_datasets: list[str]


class Dataset(Resource):
    id: str
    name: str
    subjects: list[str]
    recordings: int
    size: int
    created_at: datetime


class Stage(Resource):
    name: str
    status: Literal["waiting", "running", "done"]


class Training(Resource):
    id: str
    kind: Literal["training", "calibration"]
    status: Literal["queued", "running", "succeeded", "failed", "canceled"]
    model: str
    dataset_id: str | None
    subject: str | None
    overrides: dict[str, Any]
    stages: list[Stage]
    versions: list[int] = Field(description="The versions of `model` that it added.")
    error: Failure | None
    created_at: datetime
    ended_at: datetime | None
    calibration: Calibration | None = Field(
        None, description="Whether a calibration helped, once it has ended."
    )


class Calibrations(Resource):
    """What a request to calibrate every subject started."""

    trainings: dict[str, str] = Field(description="By subject, the id of the job that is queued or running.")
    too_few: int = Field(description="Subjects who have labelled runs, but too few new ones.")


class Log(Resource):
    text: str
    cursor: str = Field(description="Send it as `cursor` for what is written after this.")


class Event(Resource):
    """A line of the audit log."""

    at: datetime
    key_id: str
    key_name: str
    action: str
    target: str
    detail: dict[str, Any]


class Readiness(Resource):
    ready: bool
    down: list[str]
    parts: dict[str, bool]
