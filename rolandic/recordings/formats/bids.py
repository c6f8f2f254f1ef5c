"""What a BIDS data set says about a recording's channels: their types, bad ones, and electrodes' places."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files import limits
from rolandic.recordings.files.tables import read_table_leniently
from rolandic.recordings.files.text import decode_file, parse_number
from rolandic.recordings.formats.building import kind_of, position_of
from rolandic.recordings.recording import Recording, Signal

_NAME = re.compile(r"((sub-[a-zA-Z0-9]+(?:_ses-[a-zA-Z0-9]+)?)(?:_[^.]*)?)_eeg\.")
_SPACES = ("", "_space-CapTrak", "_space-EEGLAB", "_space-EEGLAB-HJ", "_space-CTF", "_space-Other")
_NOSE_ON_X = re.compile(
    r'"EEGCoordinateSystem"\s*:\s*"(EEGLAB|CTF|4D|BTi|ALS|KitYokogawa)|space-(EEGLAB|CTF)'
)


def bids_file_names(file: str) -> list[str]:
    """Where they may be, in the recording's folder."""
    if not (match := _NAME.match(file)):
        return []
    owners = dict.fromkeys(
        (match[1], "".join([match[2], *re.findall("_acq-[a-zA-Z0-9]+", match[1])]), match[2])
    )
    ends = ("electrodes.tsv", "coordsystem.json")
    places = [f"{owner}{space}_{end}" for owner in owners for space in _SPACES for end in ends]
    return [f"{match[1]}_channels.tsv", *places]


def with_bids_files(recording: Recording, files: Sequence[Path], options: ReadOptions) -> Recording:
    """The recording can be scored without them, so one that cannot be read gives a warning."""
    signals, warnings = recording.signals, list(recording.warnings)
    channels = [file for file in files if file.name.endswith("_channels.tsv")]
    electrodes = [file for file in files if file.name.endswith("_electrodes.tsv")]
    for file in (*channels, *electrodes[:1]):
        try:
            rows = {row["name"]: row for row in read_table_leniently(file, ["name"], options)[0]}
        except RolandicError as error:
            warnings.append(f"A table was left out: {error.message}.")
            continue
        turned = file not in channels and _has_nose_on_x(file, files)
        signals = tuple(
            _described(s, rows[s.label], turned=turned) if s.label in rows else s for s in signals
        )
    return replace(recording, signals=signals, warnings=tuple(warnings))


def _has_nose_on_x(electrodes: Path, files: Sequence[Path]) -> bool:
    """In these systems y points left. In the others, x points right and y to the nose."""
    system = electrodes.with_name(electrodes.name.replace("electrodes.tsv", "coordsystem.json"))
    readable = system in files and system.stat().st_size <= limits.MAX_TEXT_BYTES
    return _NOSE_ON_X.search(decode_file(system.read_bytes()) if readable else electrodes.name) is not None


def _described(signal: Signal, row: dict[str, str], *, turned: bool) -> Signal:
    if "x" not in row:
        kind = kind_of(row.get("type", ""), signal.kind)
        kind = signal.kind if kind in ("eeg", "other") and signal.kind == "trigger" else kind
        return replace(signal, kind=kind, bad=signal.bad or row.get("status", "").lower() == "bad")
    place = position_of(*(parse_number(row.get(axis, "")) for axis in "xyz"))
    if place and turned:
        place = -place[1], place[0], place[2]
    return replace(signal, position=place or signal.position)
