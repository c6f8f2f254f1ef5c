"""Name each signal and tell its kind, in the light of the file's other labels and the user's map."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from rolandic.options import ReadOptions
from rolandic.recordings.channels.caps import Point, cap_names, label_key, placed_names
from rolandic.recordings.channels.known_caps import is_cap_name
from rolandic.recordings.channels.labels import standard_name
from rolandic.recordings.channels.placing import nearest_names
from rolandic.recordings.channels.units import microvolts_in
from rolandic.recordings.files import limits
from rolandic.recordings.files.names import listed
from rolandic.recordings.recording import Recording, Signal
from rolandic.remedies import option

_SLOWEST_EEG = 20  # Hz
_KINDS = {
    "trigger": r"^(status|sti(m.*|\W*\d+)?|events?|mrk|mkr|ttl|di)[\W\d]*$|trig|marker|^trg|^event",
    "eog": r"eog|^(loc|roc|eye)\b",
    "ecg": r"ecg|ekg",
    "emg": r"emg|^chin",
    "other": r"^(exg|aux|misc|acc|gyr|mag|gsr|eda|erg|resp|temp|ple|ppg|pulse|s[ap]o2|photic|dc\W*\d|batt"
    r"|count|time|sample|packet|impedance|validation|ref$|gnd$)",
}
_BANK_LABEL = re.compile(r"(?:\d-)?([A-I])(\d{1,2})")
# BCI Competition IV 2a names five of its 22 electrodes. The rest follow from the cap in its description.
_IV_2A = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
_IV_2A_NAMED = {0: "Fz", 7: "C3", 9: "Cz", 11: "C4", 19: "Pz"}


def identify(signals: Sequence[Signal], options: ReadOptions) -> tuple[Signal, ...]:
    """Fill in names and kinds. A signal comes with the kind that its format gives, or else "eeg"."""
    given = tuple(options.channel_map.items()), options.cap, tuple(options.positions.items())
    return _identify(tuple(signals), *given)


def naming_warnings(recording: Recording, given: ReadOptions, used: ReadOptions) -> list[str]:
    """Where the names are not what the user's own options, `given`, would lead them to expect.

    `used` also has those that a bundle remembers.
    """
    eeg = [signal for signal in recording.signals if signal.kind == "eeg"]
    own = _standard_names([signal.label for signal in eeg])
    if 2 * sum(map(bool, own)) <= len(own):
        return [*_beyond_the_cap(recording, given, used), *_misspelt(eeg)]
    if given.cap and not given.positions:
        return ["The file names its own channels, so the cap was not used."]
    renamed = [
        f"{name} as {signal.name}"
        for signal, name in zip(eeg, own, strict=True)
        if name and signal.name and name.split("-")[0] != signal.name.split("-")[0]
    ]
    if renamed and not given.channel_map:
        return [f"The channel map that the model was trained with took {listed(renamed)}."]
    return []


def _beyond_the_cap(recording: Recording, given: ReadOptions, used: ReadOptions) -> list[str]:
    """A list of names that is too short may be another amplifier's. One that ends in `-` is short on purpose."""
    if not used.cap or is_cap_name(used.cap) or used.cap.rstrip().endswith("-") or used.channel_map:
        return []
    named = used.cap.count(",") + 1
    possible = (signal for signal in recording.signals if signal.kind in ("eeg", "other"))
    count = sum(_kind(replace(signal, kind="eeg"), signal.name, False) == "eeg" for signal in possible)
    if count <= named:
        return []
    whose = "The cap" if given.cap else "The cap that the model remembers"
    warning = (
        f"{whose} names only the first {named} of {count} channels. If those are not {used.cap}, give this "
        f"file's own cap. If they are, say so with {option('cap', f'{used.cap},-')}."
    )
    return [warning]


def _misspelt(eeg: Sequence[Signal]) -> list[str]:
    """Among standard names that the user gave, another is likely a slip."""
    names = [signal.name for signal in eeg if signal.name]
    odd = [name for name in names if not standard_name(name)]
    if not odd or 2 * len(odd) >= len(names):
        return []
    return [
        f"No standard electrode is called {listed(odd)}. Check the spelling in the cap or the channel map."
    ]


@lru_cache(maxsize=8)  # a lab's files mostly share their signals
def _identify(
    signals: tuple[Signal, ...],
    channel_map: tuple[tuple[str, str], ...],
    cap: str | None,
    positions: tuple[tuple[str, Point], ...],
) -> tuple[Signal, ...]:
    labels = [signal.label for signal in signals]
    names = _without_common_reference(_with_competition_cap(labels, _standard_names(labels)))
    mostly_standard = 2 * sum(name is not None for name in names) > len(names)
    targets = {key.strip().casefold(): target.strip() for key, target in channel_map}
    own = [
        replace(s, name=name, kind=_kind(s, name, mostly_standard))
        for s, name in zip(signals, names, strict=True)
    ]
    own = _on_the_cap(own, cap, dict(positions))
    names = [signal.name for signal in own]
    identified = []
    for number, signal in enumerate(own, 1):
        keys = (f"#{number}", signal.label, signal.label.rstrip("."), signal.name or "#")
        target = next((targets[key.casefold()] for key in keys if key.casefold() in targets), None)
        identified.append(signal if target is None else _mapped(signal, target))
    limits.check_event_signals(sum(signal.kind == "trigger" for signal in identified))
    return _mapped_names_win(identified, names)


def _on_the_cap(signals: list[Signal], cap: str | None, positions: Mapping[str, Point]) -> list[Signal]:
    """Name the EEG by the user's cap and positions, or else by the positions in the file.

    A cap is for numbered channels. A file that names its electrodes keeps those names, so that one cap can be
    given for a folder of mixed files.
    """
    eeg = {index: signal for index, signal in enumerate(signals) if signal.kind == "eeg"}
    if not eeg:
        return signals
    labels, named = [s.label for s in eeg.values()], 2 * sum(bool(s.name) for s in eeg.values()) > len(eeg)
    known = set(map(label_key, positions))
    if cap and not named and 2 * sum(label_key(label) in known for label in labels) <= len(labels):
        names = _in_order([name or "" for name in cap_names(cap, labels)], positions)
        found = (
            replace(s, name=name, kind="eeg" if name else "other")
            for s, name in zip(eeg.values(), names, strict=True)
        )
    else:
        names = _by_position(list(eeg.values()), positions)
        found = (replace(s, name=name) for s, name in zip(eeg.values(), names, strict=True))
    changed = dict(zip(eeg, found, strict=True))
    return [changed.get(index, signal) for index, signal in enumerate(signals)]


def _in_order(given: Sequence[str], positions: Mapping[str, Point]) -> list[str | None]:
    """The names for a cap's own labels. One that is no standard name has its position's, or stays as it is."""
    if not positions:
        return [standard_name(name) or name or None for name in given]
    names = _standard_names(given)
    return names if 2 * sum(map(bool, names)) > sum(map(bool, given)) else placed_names(given, positions)


def _by_position(eeg: Sequence[Signal], positions: Mapping[str, Point]) -> list[str | None]:
    """A standard label says more than a measured position, so only the other signals take their position's name."""
    names = [signal.name for signal in eeg]
    if all(names):
        return names
    if positions:
        placed = placed_names([signal.label for signal in eeg], positions)
    elif any(signal.position for signal in eeg):
        placed = nearest_names([signal.position or (0, 0, 0) for signal in eeg])
    else:
        return names
    return [name or (None if near in names else near) for name, near in zip(names, placed, strict=True)]


def _standard_names(labels: Sequence[str]) -> list[str | None]:
    """On a cap that is numbered in banks (BioSemi's A1 to D32), C3 is a socket and not the electrode C3."""
    sockets = [match for label in labels if (match := _BANK_LABEL.fullmatch(label))]
    banks = {match[1] for match in sockets if int(match[2]) > 10}
    if len(banks) > 1:
        banks = {match[1] for match in sockets}
    numbered = {match[0] for match in sockets if match[1] in banks}
    return [None if label in numbered else standard_name(label) for label in labels]


def _with_competition_cap(labels: Sequence[str], names: list[str | None]) -> list[str | None]:
    cap = _IV_2A.split()
    named = {index: name for index, name in enumerate(names) if name}
    if named == _IV_2A_NAMED and sum(label.startswith("EEG") for label in labels) == len(cap):
        return [*cap, *names[len(cap) :]]
    return names


def _without_common_reference(names: list[str | None]) -> list[str | None]:
    """C3-Cz, C4-Cz, Pz-Cz and so on are one reference, not bipolar pairs."""
    pairs = [name.split("-") for name in names if name and "-" in name]
    if len(pairs) < 3 or len({second for _, second in pairs}) > 1:
        return names
    return [name and name.split("-")[0] for name in names]


@lru_cache(maxsize=4096)
def _kind_in_label(label: str) -> str | None:
    bare = re.sub(r"^(eeg|pol)[\W_]+", "", label.lower())
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, bare)), None)


def _kind(signal: Signal, name: str | None, mostly_standard: bool) -> str:
    if signal.kind not in ("eeg", "other"):
        return signal.kind
    if name is None and (kind := _kind_in_label(signal.label)):
        return kind
    if signal.rate < _SLOWEST_EEG:
        return "other"
    if name or signal.label.upper().startswith("EEG"):
        return "eeg"
    could_be_eeg = not signal.unit or microvolts_in(signal.unit) is not None
    return signal.kind if could_be_eeg and not mostly_standard else "other"


def _mapped(signal: Signal, target: str) -> Signal:
    if not target or target.lower() in _KINDS:
        return replace(signal, name=None, kind=target.lower() or "other")
    kind = "eeg" if signal.rate >= _SLOWEST_EEG else "other"
    return replace(signal, name=standard_name(target) or target, kind=kind)


def _mapped_names_win(signals: list[Signal], unmapped: list[str | None]) -> tuple[Signal, ...]:
    """Set aside a signal whose name the user has given to another."""
    given = {signal.name for signal, name in zip(signals, unmapped, strict=True) if signal.name != name}
    return tuple(
        replace(signal, name=None, kind="other") if name and signal.name == name and name in given else signal
        for signal, name in zip(signals, unmapped, strict=True)
    )
