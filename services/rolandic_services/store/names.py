"""What users may send, and call things."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from rolandic.errors import RolandicError
from rolandic.remedies import did_you_mean
from rolandic.schema import Schema

MODEL_NAME = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$"
SUBJECT = r"^[^\x00-\x1f\x7f/]{1,128}$"
LABEL = r"^[^\x00-\x1f\x7f]{1,255}$"
_MODEL_RULE = "A model's name is 1 to 63 letters, digits, dots, dashes or underscores, such as `hands-2`."


def _explained(pattern: str, rule: str) -> BeforeValidator:
    """Says the rule in words, where pydantic would quote the pattern."""

    def check(value: Any) -> Any:
        if isinstance(value, str) and not re.fullmatch(pattern, value):
            raise ValueError(rule)
        return value

    return BeforeValidator(check)


ModelName = Annotated[
    str,
    Field(pattern=MODEL_NAME),
    _explained(
        MODEL_NAME, f"{_MODEL_RULE} A bundle gets one when it is added, and so does a built-in decoder."
    ),
]
SubjectName = Annotated[
    str,
    Field(pattern=SUBJECT),
    _explained(SUBJECT, "A subject's name is 1 to 128 characters, with no slash."),
]


class Body(Schema):
    """A JSON request."""

    model_config = ConfigDict(defer_build=False)  # FastAPI warns about a body that is built late

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_fields(cls, data: Any) -> Any:
        """First, since a mistyped field would otherwise be reported as a missing one."""
        if isinstance(data, dict) and (unknown := [name for name in data if name not in cls.model_fields]):
            remedy = did_you_mean(unknown[0], cls.model_fields) or f" It takes {', '.join(cls.model_fields)}."
            raise ValueError(f"There is no field {plain(unknown[0], 100)}.{remedy}")
        return data


def check_model_name(name: str) -> str:
    if not re.fullmatch(MODEL_NAME, name):
        raise RolandicError("invalid_name", _MODEL_RULE)
    return name


def plain(text: str, limit: int = 1024) -> str:
    """A file's or key's name as SQL and headers can hold it. It is only ever shown, never opened."""
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", "\ufffd", text[-limit:])
