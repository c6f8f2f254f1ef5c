"""Messages in the console's terms: an option by its field's label, and a command by the page that does its job."""

import re
from typing import Any

from rolandic.options import ReadOptions
from rolandic.remedies import options_named, respelled

# The forms take their labels from here, so that a message and its field agree.
LABELS = {
    "event_map": "Events",
    "channel_map": "Channels",
    "cap": "Cap",
    "positions": "Positions file",
    "encoding": "Text encoding",
    "event_column": "Event column",
    "repeats": "Repeated markers",
    "eeg_stream": "EEG stream",
    "marker_stream": "Marker stream",
    "rate": "Sampling rate",
    "unit": "Unit",
    "cue_seconds": "Cue time",
    "mode": "Mode",
    "step": "Step",
    "threshold": "Abstain below",
    "causal": "Score as if live",
    "force": "Overrule the gate",
}
_MOST_SHOWN = 8
_NAMES = "|".join(LABELS)
_AS_KEY = re.compile(rf"`(?:data\.)?({_NAMES}): ")  # as a training's stages print an option
_AS_FIELD = re.compile(rf"^(?:options\.)?({_NAMES})\b[^ ]*(?=: )")  # as a refused value is named
_COMMANDS = {
    r"`rolandic models list`": "the Models page",
    r"`rolandic (datasets|trainings) list`": "the Trainings page",
    r"with `rolandic inspect[^`]*`": "on the file's page",
    r"Run `rolandic models promote [^`]*`": "Open one of its versions, and promote it",
    r"Run `rolandic models restore [^`]*`": "Choose Restore on its page",
    r"`?--mode (sliding|detect|cues)`?": r"“Mode: \1”",
}


def in_console_terms(message: str) -> str:
    message = respelled(_as_options(message), lambda *option: f"“{_setting(*option)}”")
    message = _AS_FIELD.sub(lambda field: LABELS[field[1]], message)
    for command, words in _COMMANDS.items():
        message = re.sub(command, words, message)
    return message


def fields_wanted(message: str) -> set[str]:
    """The fields that a message asks for, whether it comes from scoring or from a training."""
    return options_named(_as_options(message))


def is_mendable(warning: str) -> bool:
    """Whether reading the files another way may be the cure."""
    return "may be swapped" in warning or bool(fields_wanted(warning))


def settings(options: ReadOptions) -> list[str]:
    """Those that differ from the defaults, such as "Events: 1 = left hand"."""
    given = options.model_dump(exclude_defaults=True, exclude={"cap"} if options.positions else None)
    return [_setting(name, value) for name, value in given.items()]


def _as_options(message: str) -> str:
    return _AS_KEY.sub(r'`"\1": ', message)


def _setting(name: str, value: Any) -> str:
    label = LABELS.get(name, name)
    if isinstance(value, bool) or name == "positions":
        return label
    if isinstance(value, dict):
        parts = [f"{key} = {str(one).replace('_', ' ') or 'ignore'}" for key, one in value.items()]
    else:
        parts = (
            str(value).split(",") if name == "cap" else [f"{value:g}" if type(value) is float else str(value)]
        )
    more = f" and {len(parts) - _MOST_SHOWN} more" if len(parts) > _MOST_SHOWN else ""
    return f"{label}: {', '.join(parts[:_MOST_SHOWN])}{more}"
