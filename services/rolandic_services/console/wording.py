"""How numbers, times and names are written: the templates' filters."""

import json
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from statistics import fmean
from typing import Any
from urllib.parse import quote

from markupsafe import Markup

from rolandic.resources import Version
from rolandic.results import ModelVersion, Result
from rolandic.tally import Tally
from rolandic_services.console.remedies import in_console_terms, settings

NOTHING = "–"


def percent(share: float | None, digits: int = 1) -> str:
    return NOTHING if share is None else f"{share:.{digits}%}"


def between(interval: tuple[float, float] | None) -> str:
    return f"{100 * interval[0]:.0f}–{interval[1]:.0%}" if interval else NOTHING


def points(difference: float) -> str:
    return f"{100 * difference:+.1f}".replace("-", "\N{MINUS SIGN}")


def reasons(left_out: Mapping[str, int]) -> str:
    return Tally(**left_out).reasons


def confidence(result: Result) -> float | None:
    """The mean of each trial's highest probability."""
    return fmean(max(trial.probabilities.values()) for trial in result.trials) if result.trials else None


def number(value: float | None, digits: int = 2) -> str:
    return NOTHING if value is None else f"{value:,.{digits}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def spoken(name: str | None) -> str:
    return name.replace("_", " ") if name else NOTHING


def named(name: str) -> tuple[str, str]:
    """A class as a choice in a list: its value and its words."""
    return name, spoken(name)


def twice(name: str) -> tuple[str, str]:
    """A choice whose value is its words."""
    return name, name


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
    text = in_console_terms(text)
    parts = text.split("`") if text.count("`") % 2 == 0 else [text]
    return Markup().join(
        Markup("<code>{}</code>").format(part) if index % 2 else part for index, part in enumerate(parts)
    )


def section(path: str) -> str:
    """The address in the main menu that a page belongs under."""
    first = path.lstrip("/").partition("/")[0]
    first = "trainings" if first in ("datasets", "calibrations") else first
    return f"/{first}" if first in ("subjects", "models", "trainings", "docs") else "/"


def subject_url(subject: str) -> str:
    return f"/subjects/{quote(subject, safe='')}"


def version_url(version: Version | ModelVersion) -> str:
    return f"/models/{version.name}/versions/{version.version}"


FILTERS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (
        percent,
        between,
        points,
        reasons,
        confidence,
        named,
        twice,
        settings,
        section,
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
