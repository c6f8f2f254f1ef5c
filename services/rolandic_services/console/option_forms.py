"""Reading and scoring options as a form's lists and fields, and back again."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import unquote

from fastapi.datastructures import FormData
from starlette.datastructures import UploadFile

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions, ScoringOptions
from rolandic.recordings.channels.labels import EARS
from rolandic.recordings.channels.position_files import cap_options, names_a_file
from rolandic.recordings.channels.positions import electrodes
from rolandic.recordings.recording import Signal
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.previews import Contents

MOST_EVENTS = 60  # kinds of event, the commonest
MOST_CHANNELS = 140  # a denser cap is named as a whole
LISTED, FROM_FILE = "(list)", "(file)"  # the choices of cap that have a field of their own
_MAPS = {"event_map": ("event", "meaning"), "channel_map": ("channel", "place")}
_PLAIN = ScoringOptions.model_fields.keys() - {*_MAPS, "cap", "positions"}


@dataclass(frozen=True)
class EventRow:
    text: str
    count: int
    unasked: (
        str | None
    )  # what it is read as with no choice: a class, "" for a cue of unknown class, or no cue
    chosen: str


@dataclass(frozen=True)
class ChannelRow:
    key: str
    signal: Signal | None  # None where the files that were read lack it
    chosen: str


def event_rows(contents: Contents, options: ReadOptions) -> list[EventRow]:
    """A choice stays in the form even if these files lack its event: others may have it."""
    found = sorted((text for text, _ in contents.events.most_common(MOST_EVENTS)), key=_naturally)
    return [
        EventRow(
            text,
            contents.events[text],
            contents.cues[text] or "" if text in contents.cues else None,
            options.event_map.get(text, "") or "ignore" * (text in options.event_map),
        )
        for text in dict.fromkeys([*found, *options.event_map])
    ]


def channel_rows(contents: Contents, options: ReadOptions) -> list[ChannelRow]:
    return [
        ChannelRow(
            key,
            contents.channels.get(key),
            options.channel_map.get(key, "") or "other" * (key in options.channel_map),
        )
        for key in dict.fromkeys([*list(contents.channels)[:MOST_CHANNELS], *options.channel_map])
    ]


def unplaced(contents: Contents, options: ReadOptions) -> list[str]:
    """The EEG channels that neither their labels nor the options name."""
    nameless = (key for key, signal in contents.channels.items() if signal.kind == "eeg" and not signal.name)
    return [key for key in nameless if key not in options.channel_map]


@cache
def electrode_choices() -> Sequence[str]:
    """The 10-10 system. A cap's list or a positions file reaches the places between."""
    return [
        *(name for name in electrodes() if re.fullmatch(r"(Fp|AF|F|FT|FC|T|C|TP|CP|P|PO|O|I)(\d+|z)", name)),
        *EARS,
    ]


def chosen_options(backend: Backend, fields: FormData) -> ScoringOptions:
    """A field that is left empty keeps its default."""
    values: dict[str, Any] = {name: text for name in _PLAIN if (text := _text(fields, name))}
    for name, (keys, choices) in _MAPS.items():
        # The keys are quoted, because browsers change line breaks in what they send.
        pairs = zip(fields.getlist(keys), fields.getlist(choices), strict=False)
        values[name] = {unquote(str(key)): str(choice) for key, choice in pairs if choice}
    if typed := _text(fields, "typed_event"):
        values["event_map"][typed] = _text(fields, "typed_meaning")
    return ScoringOptions.parse(values | _cap(backend, fields), "", "invalid_request")


def _cap(backend: Backend, fields: FormData) -> dict[str, Any]:
    cap = _text(fields, "cap")
    if cap == LISTED:
        if not (names := re.findall(r"[^\s,;]+", _text(fields, "cap_list"))):
            raise RolandicError(
                "invalid_request", "The list of electrodes is empty. Type them, as C3, Cz, C4."
            )
        return {"cap": ",".join(names)}
    if cap != FROM_FILE:
        return {"cap": cap or None}
    if isinstance(file := fields.get("positions_file"), UploadFile) and file.filename:
        return _from_file(backend, file.filename, file.file.read())
    if not (kept := _text(fields, "kept_positions")):
        raise RolandicError("invalid_request", "No positions file is chosen. Choose one, or another cap.")
    return ReadOptions.parse(kept, "", "invalid_request").model_dump(include={"cap", "positions"})


def _from_file(backend: Backend, name: str, content: bytes) -> dict[str, Any]:
    """The name's ending tells the format, and its messages use the rest."""
    name = re.sub(r"[^\w.-]", "_", name[-50:])
    if not names_a_file(name):
        message = f"{name} is not a positions file. Choose a .csv or .tsv table, or a .bvef, .elc, .locs or .sfp file."
        raise RolandicError("bad_table", message)
    with backend.objects.staging() as folder:
        (folder / name).write_bytes(content)
        return cap_options(name, folder)


def _text(fields: FormData, name: str) -> str:
    value = fields.get(name)
    return value.strip() if isinstance(value, str) else ""


def _naturally(text: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(8), text.casefold())
