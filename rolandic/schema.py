"""The base of everything that is described by data: options, recipes, manifests and results."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from rolandic.errors import RolandicError


class Schema(BaseModel):
    """Immutable, finite, and strict about unknown keys, so that a typo is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, data: Mapping[str, Any] | str | bytes, source: str, code: str = "invalid_setting") -> Self:
        """Validate a mapping or JSON text from a user. `source` names it in the error."""
        try:
            if isinstance(data, str | bytes):
                return cls.model_validate_json(data)
            return cls.model_validate(data)
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(map(str, first["loc"]))
            cause = first["msg"].removeprefix("Value error, ")
            raise RolandicError(code, ": ".join(filter(None, (source, key, cause)))) from error
