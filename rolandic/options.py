"""What a user may say about how a recording is read and scored."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field

from rolandic.schema import Schema

Name = Annotated[str, Field(min_length=1, max_length=256)]


class ReadOptions(Schema):
    """A lab's own names, and whatever else its files leave unsaid."""

    event_map: dict[str, str] = Field(default={}, description="Event text or code in the file, to class.")
    channel_map: dict[str, str] = Field(default={}, description="Label in the file, to standard name.")
    cap: str | None = Field(
        default=None,
        min_length=1,
        max_length=8192,
        description="Names numbered channels: a known cap such as biosemi32, or names in order, as C3,Cz,C4.",
    )
    positions: dict[str, tuple[float, float, float]] = Field(
        default={}, max_length=1024, description="Channel, to its place: x right, y front, z up, in any unit."
    )
    encoding: Name | None = Field(default=None, description="Of event names and tables, such as shift_jis.")
    event_column: Name | None = Field(default=None, description="The events table's column with the class.")
    repeats: Literal["all", "first", "last"] = Field(
        default="all", description="Which of a marker that is sent twice in each trial is the cue."
    )
    eeg_stream: Name | None = Field(default=None, description="Which stream of an XDF file is the EEG.")
    marker_stream: Name | None = Field(default=None, description="Which stream of an XDF file has the cues.")
    rate: float | None = Field(default=None, gt=0, le=1e6, description="Hz, for a file that does not say.")
    unit: Name | None = Field(default=None, description="uV, mV or V, for a file that does not say.")
    cue_seconds: float | None = Field(
        default=None,
        ge=-60,
        le=60,
        description="From an epoch's start to its cue, for a file that does not say.",
    )

    def over(self, remembered: "ReadOptions") -> Self:
        """These options, with a bundle's own as the defaults for names. What is given here wins."""
        changes: dict[str, Any] = {
            "event_map": _over(self.event_map, remembered.event_map),
            "channel_map": _over(self.channel_map, remembered.channel_map),
        }
        if not (self.cap or self.positions):
            changes |= {"cap": remembered.cap, "positions": remembered.positions}
        return self.model_copy(update=changes)


class ScoringOptions(ReadOptions):
    """The same in `rolandic predict`, the API and Python."""

    mode: Literal["cues", "sliding", "detect"] = Field(
        default="cues", description="Where trials are cut: at cues, at every step, or where imagery is found."
    )
    step: float = Field(default=1.0, ge=0.05, le=3600, description="Seconds between sliding windows.")
    threshold: float = Field(default=0.0, ge=0, le=1, description="Abstain below this probability.")
    causal: bool = Field(default=False, description="Use no sample from after a trial's end, as when live.")


def _over(given: dict[str, str], remembered: dict[str, str]) -> dict[str, str]:
    """A remembered entry gives way to one for the same text, and to one with the same meaning."""
    keys, meanings = {key.casefold() for key in given}, {meaning.casefold() for meaning in given.values()}
    meanings -= {"ignore", "other", ""}  # any number of things may mean nothing
    kept = {k: v for k, v in remembered.items() if k.casefold() not in keys and v.casefold() not in meanings}
    return kept | given
