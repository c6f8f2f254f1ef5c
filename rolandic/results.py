"""One file's result: the same line from the API, from `predict --json` and in Python."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, Self

from pydantic import ConfigDict

from rolandic.errors import RolandicError
from rolandic.schema import Schema
from rolandic.tally import Tally

if TYPE_CHECKING:
    import mne
    import pandas as pd


class _Line(Schema):
    # An older client must be able to read a newer server's results.
    model_config = ConfigDict(extra="ignore")


class ModelVersion(_Line):
    """`version` is None for a bundle that is scored outside the registry."""

    name: str
    version: int | None = None


class Trial(_Line):
    """Times are seconds from the first sample. `label` is None where the decoder abstains."""

    onset: float
    duration: float
    label: str | None
    probabilities: dict[str, float]
    truth: str | None
    warming_up: bool = False  # in causal scoring, while the alignment has seen too little signal


class SkippedTrial(_Line):
    onset: float
    reason: str


class Coverage(_Line):
    """How well the electrodes see each hemisphere's hand area: 1 is as well as a full cap, 0 is not at all."""

    left: float
    right: float
    rating: Literal["good", "fair", "poor"]


class Quality(_Line):
    """The state of the channels that the model reads."""

    amplitude_uv: float  # the median channel's standard deviation
    interpolated: list[str] = []
    clipped: list[str] = []
    electrodes: list[str] = []  # those that were used
    dropped: list[str] = []  # dead or noisy, and left out
    coverage: Coverage | None = None  # None where the electrodes' places are not known


class Failure(_Line):
    code: str
    message: str


class Result(_Line):
    file: str
    subject: str | None
    status: Literal["succeeded", "failed", "canceled"]
    model: ModelVersion
    trials: list[Trial] = []
    skipped: list[SkippedTrial] = []
    quality: Quality | None = None
    warnings: list[str] = []
    error: Failure | None = None
    held_out: bool = True  # false for a recording that the model was trained or calibrated on

    @property
    def tally(self) -> Tally:
        """The trials that count toward an accuracy, and those that do not."""
        if not self.held_out:
            return Tally(skipped=len(self.skipped), not_held_out=len(self.trials))
        known = [trial for trial in self.trials if trial.truth in trial.probabilities]
        judged = [trial.label == trial.truth for trial in known if trial.label]
        return Tally(
            right=sum(judged),
            judged=len(judged),
            abstained=len(known) - len(judged),
            without_class=len(self.trials) - len(known),
            skipped=len(self.skipped),
        )

    @classmethod
    def failed(cls, file: str, subject: str | None, model: ModelVersion, error: RolandicError) -> Self:
        failure = Failure(code=error.code, message=error.message)
        return cls(file=file, subject=subject, status="failed", model=model, error=failure)

    def to_dataframe(self) -> "pd.DataFrame":
        """A row for each trial, with a column `p_<class>` for each probability."""
        import pandas as pd

        columns = ["onset", "duration", "label", "truth"]
        rows = [
            {"file": self.file, "subject": self.subject, **trial.model_dump(include=set(columns))}
            | {f"p_{name}": probability for name, probability in trial.probabilities.items()}
            for trial in self.trials
        ]
        return pd.DataFrame(rows, columns=None if rows else ["file", "subject", *columns])

    def to_annotations(self) -> "mne.Annotations":
        """The labels, for `raw.set_annotations`. A trial on which the decoder abstains is left out."""
        import mne

        labelled = [trial for trial in self.trials if trial.label]
        return mne.Annotations(
            *([getattr(t, name) for t in labelled] for name in ("onset", "duration", "label")),
            extras=[{"predicted": 1} for _ in labelled],  # so that they are never read back as cues
        )


def warning_lines(files_by_warning: Mapping[str, Sequence[str]]) -> list[str]:
    """Each warning once, with the file that gave it, or the number of such files."""
    return [
        f"Warning ({files[0] if len(files) == 1 else f'{len(files)} files'}): {warning}"
        for warning, files in files_by_warning.items()
    ]
