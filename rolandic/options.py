"""What a user may say about how a recording is read and scored."""

from typing import Literal

from pydantic import Field

from rolandic.schema import Schema


class ReadOptions(Schema):
    """A lab's own names."""

    event_map: dict[str, str] = Field(default={}, description="Event text or code in the file, to class.")
    channel_map: dict[str, str] = Field(default={}, description="Label in the file, to standard name.")


class ScoringOptions(ReadOptions):
    """The same in `rolandic predict`, the API and Python."""

    mode: Literal["cues", "sliding", "detect"] = Field(
        default="cues", description="Where trials are cut: at cues, at every step, or where imagery is found."
    )
    step: float = Field(default=1.0, ge=0.05, le=3600, description="Seconds between sliding windows.")
    threshold: float = Field(default=0.0, ge=0, le=1, description="Abstain below this probability.")
