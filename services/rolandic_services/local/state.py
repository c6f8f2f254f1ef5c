"""The addresses that a running stack chose, for the other commands in the same home."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rolandic_services.settings import Settings

_FILE = "stack.json"


@contextmanager
def announced(settings: Settings) -> Iterator[None]:
    write_private(settings.home / _FILE, settings.model_dump_json(include={"broker_url", "torchserve_urls"}))
    try:
        yield
    finally:
        (settings.home / _FILE).unlink(missing_ok=True)


def with_running_stack(settings: Settings) -> Settings:
    try:
        state = json.loads((settings.home / _FILE).read_text())
    except (OSError, ValueError):
        return settings
    return settings.model_copy(update={name: getattr(settings, name) or url for name, url in state.items()})


def write_private(path: Path, text: str) -> None:
    path.touch(mode=0o600)
    path.write_text(text)
