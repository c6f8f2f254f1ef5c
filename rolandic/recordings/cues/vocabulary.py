"""What an event's text means: by the user's map, or by the names and codes that need none."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from rolandic.recordings.files.names import physionet_run
from rolandic.recordings.recording import Event

GDF_CLASSES = {"769": "left_hand", "770": "right_hand", "771": "feet", "772": "tongue"}
GDF_UNKNOWN_CLASS = "783"
UNLABELLED = "unlabelled trial"  # the text of a cue whose file gives no class
IGNORE = ("", "ignore")
_SPELLINGS = {
    "left_hand": "left lefthand handleft leftfist ovtkgdfleft",
    "right_hand": "right righthand handright rightfist ovtkgdfright",
    "hands": "hands bothhands fists bothfists",
    "feet": "feet foot bothfeet ovtkgdffoot",
    "tongue": "tongue ovtkgdftongue",
    "rest": "rest",
}
STANDARD_CLASSES = tuple(_SPELLINGS)
_STANDARD = {word: label for label, words in _SPELLINGS.items() for word in words.split()}
# What importers put before a bare code: BioSig's "condition 1", Enobio's "Trigger#1".
_CODE_PREFIX = re.compile(r"(?:condition|trigger|marker|event|code|stim)#?0*(\d+)")

Names = tuple[str, tuple[str, ...]]  # an event's text and its aliases


class Meaning(NamedTuple):
    rank: int  # among events at one moment, the highest names the class
    label: str | None


_HIDDEN = Meaning(-1, None)


@lru_cache(maxsize=4096)
def event_key(text: str) -> str:
    """Case, width, spacing and punctuation aside. Numbers keep their sign and point, and 1.0 is 1."""
    text = unicodedata.normalize("NFKC", text).strip().casefold()
    if number := re.fullmatch(r"\+?(-?)0*(\d+)(?:[.,]0*|([.,]\d+))?", text[:100]):
        return "".join(number.groups(""))
    return re.sub(r"[\s_.:/-]+", "", text) or text


def names_a_class(text: str) -> bool:
    return event_key(text) in _STANDARD


def mapped_class(label: str, classes: Sequence[str]) -> str:
    """A class as the user wrote it in a map, in the model's spelling where it has one."""
    spelled = _STANDARD | {event_key(own): own for own in classes}
    return spelled.get(event_key(label), label.strip())


def answers_to(events: Iterable[Event]) -> set[str]:
    """Every key by which a map can name one of these events."""
    named = {(event.text, event.aliases) for event in events}
    return {key for names in named for key in (*_own_keys(names), *_borrowed_keys(names))}


def meanings(
    events: Iterable[Event], name: str, classes: Sequence[str], event_map: Mapping[str, str]
) -> dict[Names, Meaning]:
    """The meaning of each kind of event that is a cue. `name` is the file's, which gives PhysioNet's run.

    A bare alias counts only where the events' own texts leave its key and its class unused: the codes beside
    `left_hand` in a table are often arbitrary, and must not turn a fixation cross into a cue.
    """
    words = _known(name, classes), _mapped(classes, event_map)
    kinds = list(dict.fromkeys((event.text, event.aliases) for event in events))
    found = {names: _meaning(_own_keys(names), *words) for names in kinds}
    taken = {key for names in kinds for key in _own_keys(names)}
    labels = {meaning.label for meaning in found.values() if meaning and meaning.label}
    for names, own in found.items():
        if own is None or (own.label is None and own != _HIDDEN):
            other = _meaning([key for key in _borrowed_keys(names) if key not in taken], *words)
            found[names] = other if other and other.label not in labels else own
    return {names: meaning for names, meaning in found.items() if meaning and meaning != _HIDDEN}


def _known(name: str, classes: Sequence[str]) -> dict[str, str | None]:
    run = physionet_run(name) or 0
    pair = (
        (None, None) if run < 3 else ("left_hand", "right_hand") if run % 4 in (0, 3) else ("hands", "feet")
    )
    unknown = dict.fromkeys((GDF_UNKNOWN_CLASS, event_key(UNLABELLED)))
    own = {event_key(label): label for label in classes}
    return {"t0": "rest", "t1": pair[0], "t2": pair[1], **unknown, **GDF_CLASSES, **_STANDARD, **own}


def _mapped(classes: Sequence[str], event_map: Mapping[str, str]) -> dict[str, str]:
    labels = {label: mapped_class(label, classes) for label in set(event_map.values())}
    mapped = {text: labels[label] for text, label in event_map.items()}
    return {event_key(text): label for text, label in mapped.items()} | mapped


def _own_keys(names: Names) -> list[str]:
    """An alias that says where it is from, as `Status/1` does, is as good as the text, and more exact."""
    text, aliases = names
    # BrainVision puts a type in front, and a letter before a code: "Stimulus/S  1" answers to "S1" and "1".
    bare = event_key(re.sub(r"^(stimulus|comment)/", "", text, flags=re.IGNORECASE))
    exact = [event_key(alias) for alias in aliases if "/" in alias]
    return [*exact, text, event_key(text), bare, re.sub(r"^s0*(?=\d+$)", "", bare)]


def _borrowed_keys(names: Names) -> list[str]:
    text, aliases = names
    code = _CODE_PREFIX.fullmatch(event_key(text))
    bare = [key for alias in aliases if "/" not in alias for key in _own_keys((alias, ()))]
    return [*bare, *(code.groups() if code else ())]


def _meaning(
    keys: Sequence[str], known: Mapping[str, str | None], mapped: Mapping[str, str]
) -> Meaning | None:
    for key in keys:
        if key in mapped:
            return _HIDDEN if mapped[key].lower() in IGNORE else Meaning(3, mapped[key])
    for key in keys:
        if key in known:
            return Meaning({"rest": 0, None: 1}.get(known[key], 2), known[key])
    return None
