"""What the API's users may change in params.yaml."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from rolandic.errors import RolandicError
from rolandic.models.plugins import find_plugin
from rolandic_training.datasets.tasks import classes_of
from rolandic_training.params.settings import with_overrides

_PATH_KEY = re.compile(r"(^|[._])(path|dir|folder|file|url|pretrained)s?$")
_PATH_VALUE = re.compile(r"[/\\]|^[~.]")
# Their keys and values are a lab's own labels, such as `Stimulus/S 1`, which nothing opens.
_LABELS = re.compile(
    r"data\.(event_map|event_column|\w+_stream|channel_map|channels|positions|subjects|exclude)(\.|$)|task$"
)
_MAX_DEPTH = 10


def check_overrides(overrides: Mapping[str, Any]) -> None:
    """Dotted keys that fit the schema, and that name nothing on the server."""
    for key, value in _leaves("", overrides):
        text = value if isinstance(value, str) else ""
        if "${" in key + text or not (key + text).isprintable():
            raise _refused(key, "holds `${` or a control character, which DVC would act on")
        if not _LABELS.match(key) and (_PATH_KEY.search(key) or _PATH_VALUE.search(text)):
            raise _refused(key, "names a path, which only the server may choose")
    params = with_overrides(overrides)
    classes_of(params.task)
    for model in params.run:
        find_plugin(params.model(model).architecture)  # one that is neither ours nor installed is refused


def _leaves(key: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    if depth > _MAX_DEPTH or key.count(".") > 4 * _MAX_DEPTH:
        raise _refused(key, "is nested too deeply")
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _leaves(f"{key}.{name}" if key else name, inner, depth + 1)
    elif isinstance(value, list):
        for inner in value:
            yield from _leaves(key, inner, depth + 1)
    yield key, value


def _refused(key: str, cause: str) -> RolandicError:
    return RolandicError("invalid_setting", f"The override {key[:100]!r} {cause}.")
