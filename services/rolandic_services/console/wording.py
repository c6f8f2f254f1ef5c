"""How numbers, times and names are written: the templates' filters."""

import json
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import quote

from markupsafe import Markup

from rolandic.resources import Version
from rolandic.results import ModelVersion

NOTHING = "–"


def percent(share: float | None, digits: int = 1) -> str:
    return NOTHING if share is None else f"{share:.{digits}%}"


def number(value: float | None, digits: int = 2) -> str:
    return NOTHING if value is None else f"{value:,.{digits}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def spoken(name: str | None) -> str:
    return name.replace("_", " ") if name else NOTHING


def moment(time: datetime) -> Markup:
    """In UTC. The page's script rewrites it in the reader's zone."""
    return Markup('<time datetime="{}">{}</time>').format(
        time.isoformat(timespec="seconds"), f"{time:%d %b %Y, %H:%M} UTC"
    )


def lasting(time: timedelta) -> str:
    seconds = round(time.total_seconds())
    if seconds < 120:
        return f"{seconds} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def indented(settings: Any) -> str:
    return json.dumps(settings, indent=2, ensure_ascii=False)


def prose(text: str) -> Markup:
    """Messages mark commands with backticks. All else stays text."""
    parts = text.split("`") if text.count("`") % 2 == 0 else [text]
    return Markup().join(
        Markup("<code>{}</code>").format(part) if index % 2 else part for index, part in enumerate(parts)
    )


def subject_url(subject: str) -> str:
    return f"/subjects/{quote(subject, safe='')}"


def version_url(version: Version | ModelVersion) -> str:
    return f"/models/{version.name}/versions/{version.version}"


FILTERS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (
        percent,
        number,
        counted,
        spoken,
        moment,
        lasting,
        indented,
        prose,
        subject_url,
        version_url,
    )
}
