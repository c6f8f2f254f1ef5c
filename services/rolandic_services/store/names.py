"""What users may send, and call things."""

import re

from pydantic import ConfigDict

from rolandic.errors import RolandicError
from rolandic.schema import Schema

MODEL_NAME = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$"
SUBJECT = r"^[^\x00-\x1f\x7f/]{1,128}$"
LABEL = r"^[^\x00-\x1f\x7f]{1,255}$"


class Body(Schema):
    """A JSON request."""

    model_config = ConfigDict(defer_build=False)  # FastAPI warns about a body that is built late


def check_model_name(name: str) -> str:
    if not re.fullmatch(MODEL_NAME, name):
        message = "A model's name is 1 to 63 letters, digits, dots, dashes or underscores, such as `hands-2`."
        raise RolandicError("invalid_name", message)
    return name


def plain(text: str, limit: int = 1024) -> str:
    """A file's or key's name as SQL and headers can hold it. It is only ever shown, never opened."""
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", "\ufffd", text[-limit:])
