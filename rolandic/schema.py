"""The base of everything that is described by data: options, recipes, manifests and results."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError

from rolandic.errors import RolandicError
from rolandic.remedies import did_you_mean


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
            # A union puts the name of its class in the path, and the user wrote no such key.
            path = [part for part in first["loc"][:-1] if part not in _class_names(Schema)] + [
                *first["loc"][-1:]
            ]
            key = ".".join(map(str, path))
            cause = first["msg"].removeprefix("Value error, ")
            message = ": ".join(filter(None, (source, key, cause)))
            if first["type"] == "extra_forbidden":
                *parents, typed = path
                known = (".".join(map(str, (*parents, name))) for name in _keys_at(cls, parents))
                nearest = did_you_mean(str(typed), _keys_at(cls, parents))
                cause = f"there is no key {key}.{nearest and did_you_mean(key, known)}"
                message = ": ".join(filter(None, (source, cause)))
            elif first["type"] == "literal_error":
                choices = re.findall(r"'([^']*)'", first["msg"])
                message += f".{did_you_mean(str(first['input']), choices)}"
            raise RolandicError(code, message) from error


def _class_names(base: type) -> set[str]:
    return {base.__name__}.union(*map(_class_names, base.__subclasses__()))


def _keys_at(annotation: Any, path: Sequence[int | str]) -> list[str]:
    """The fields of the model that `path` leads to, through models, mappings, lists and unions."""
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if not path:
            return list(annotation.model_fields)
        field = annotation.model_fields.get(str(path[0]))
        return _keys_at(field.annotation if field else annotation, path[1:])
    rest = path[1:] if get_origin(annotation) in (dict, list, tuple) else path
    return [key for inner in get_args(annotation) for key in _keys_at(inner, rest)]
