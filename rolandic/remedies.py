"""How a message names its remedy, so that each surface can show it in its own terms.

A message spells an option as the API's field, such as `"event_map": {"1": "left_hand"}`. That is plain text, so it
lasts through SQL and HTTP. The command line and the pipeline respell it as they print it.
"""

import json
import re
import shlex
from collections.abc import Callable, Iterable
from typing import Any

_OPTION = re.compile(r'`"(\w+)": ([^`]*)`')
_FLAGS = {"event_map": "--event", "channel_map": "--channel", "positions": "--cap"}
_OUTSIDE_DATA = ("mode", "step", "threshold", "causal")


def option(name: str, example: Any) -> str:
    """A field of `ScoringOptions` with a value to try, for use in an error or a warning."""
    value = json.dumps(example, ensure_ascii=False).replace("`", "\\u0060")
    return f'`"{name}": {value}`'


def respelled(message: str, spell: Callable[[str, Any], str]) -> str:
    """The message, with each option in it written by `spell` from its name and its value."""

    def replace(match: re.Match[str]) -> str:
        try:
            return spell(match[1], json.loads(match[2]))
        except (ValueError, RecursionError):  # a user's own text, which only looks like an option
            return match[0]

    return _OPTION.sub(replace, message)


def options_named(message: str) -> set[str]:
    """The options that a message offers as its remedy."""
    names = set()

    def note(name: str, _: object) -> str:
        names.add(name)
        return ""

    respelled(message, note)
    return names


def as_flag(name: str, value: Any) -> str:
    """For the command line: `--event 1=left_hand`."""
    flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
    if isinstance(value, bool):
        return f"`{flag}`"
    values = [f"{key}={one}" for key, one in value.items()] if isinstance(value, dict) else [str(value)]
    return f"`{' '.join(f'{flag} {shlex.quote(one)}' for one in values)}`"


def as_key(name: str, value: Any) -> str:
    """For params.yaml: `data.event_map: {"1": "left_hand"}`."""
    return f"`{'' if name in _OUTSIDE_DATA else 'data.'}{name}: {json.dumps(value, ensure_ascii=False)}`"


def did_you_mean(typed: str, choices: Iterable[str]) -> str:
    """A question to put after a sentence, with its leading space, or nothing where no choice is near."""
    from difflib import get_close_matches

    spellings = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(typed[:200].casefold(), spellings, n=1)
    return f" Did you mean {spellings[nearest[0]]}?" if nearest else ""
