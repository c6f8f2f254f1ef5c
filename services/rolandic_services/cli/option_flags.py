"""A flag for each field of `ReadOptions` and `ScoringOptions`, which every command that reads recordings takes."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from rolandic.errors import RolandicError

Command = Callable[..., None]


def _flag(kind: Any, text: str, metavar: str | None = None, default: Any = None) -> tuple[Any, Any]:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text)], default


_READING = {
    "event": _flag(list[str], "Take this event as a cue of that class.", "TEXT=CLASS"),
    "cap": _flag(
        str, "Name numbered channels: a cap such as biosemi32, names in order, or a file of positions.", "CAP"
    ),
    "channel": _flag(list[str], "Give one channel its standard name.", "LABEL=NAME"),
    "repeats": _flag(str, "Which of a marker that is sent twice is the cue: all, first or last.", "WHICH"),
    "event_column": _flag(str, "The column of the events table that holds the class.", "NAME"),
    "encoding": _flag(str, "The encoding of event names and tables, such as shift_jis.", "NAME"),
    "eeg_stream": _flag(str, "The stream that holds the EEG.", "NAME"),
    "marker_stream": _flag(str, "The stream that holds the cues.", "NAME"),
    "rate": _flag(float, "The sampling rate, for a file that does not say.", "HZ"),
    "unit": _flag(str, "uV, mV or V, for a file that does not say.", "UNIT"),
    "cue_seconds": _flag(float, "From an epoch's start to its cue, for a file that does not say.", "SECONDS"),
}
_SCORING = {
    "mode": _flag(str, "cues (default); or, for a recording without them, sliding or detect.", "MODE"),
    "step": _flag(float, "Seconds between sliding windows.  [default: 1]", "SECONDS"),
    "threshold": _flag(float, "Abstain below this probability.", "SHARE"),
    "causal": (
        Annotated[
            bool, typer.Option("--causal", help="Use no sample from after a trial's end, as when live.")
        ],
        False,
    ),
}


def reading(command: Command) -> Command:
    """The command's parameter `options` becomes flags, and receives their `ReadOptions`."""
    return _with_flags(command, _READING, "ReadOptions")


def scoring(command: Command) -> Command:
    """As `reading`, for `ScoringOptions`."""
    return _with_flags(command, _READING | _SCORING, "ScoringOptions")


def _with_flags(command: Command, flags: Mapping[str, tuple[Any, Any]], schema: str) -> Command:
    @functools.wraps(command)
    def run(**given: Any) -> None:
        from rolandic import options  # pydantic would slow --help

        fields = _fields({name: given.pop(name) for name in flags})
        command(options=getattr(options, schema).parse(fields, "Options"), **given)

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = [one for one in inspect.signature(command).parameters.values() if one.name != "options"]
    added = [
        inspect.Parameter(name, keyword, annotation=kind, default=d) for name, (kind, d) in flags.items()
    ]
    run.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in (*own, *added)}
    return run


def _fields(flags: dict[str, Any]) -> dict[str, Any]:
    flags["event_map"] = _pairs("--event", flags.pop("event"), "1=left_hand")
    flags["channel_map"] = _pairs("--channel", flags.pop("channel"), "Ch5=C3")
    if flags["cap"]:
        from rolandic.recordings.channels.position_files import cap_options

        flags |= cap_options(flags["cap"], Path())
    return {name: value for name, value in flags.items() if value is not None and value is not False}


def _pairs(flag: str, values: Sequence[str] | None, example: str) -> dict[str, str] | None:
    """Split at the last `=`, since a lab's event text may hold one."""
    split = [value.rpartition("=") for value in values or ()]
    if not all(key and value for key, _, value in split):
        raise RolandicError(
            "invalid_setting", f"{flag} takes two names with = between them: {flag} {example}."
        )
    return {key: value for key, _, value in split} or None
