"""Names for the channels that an amplifier only numbers: from a known cap, a list, or positions."""

from collections.abc import Mapping, Sequence
from functools import cache

from rolandic.errors import RolandicError
from rolandic.recordings.channels.known_caps import (
    MONTAGES,
    WIRINGS,
    cap_meant,
    fits,
    is_cap_name,
    known_caps,
)
from rolandic.recordings.channels.labels import standard_name
from rolandic.recordings.channels.placing import nearest_names
from rolandic.recordings.files.names import listed
from rolandic.remedies import did_you_mean, option

Point = tuple[float, float, float]

_UNUSED = ("", "-")


def cap_names(cap: str, labels: Sequence[str]) -> list[str | None]:
    """A name for each of a recording's numbered channels, in order. None is a channel that is not on the cap."""
    if is_cap_name(cap):
        return _of_known_cap(cap_meant(cap, len(labels)), labels)
    names = [name.strip() for name in cap.split(",")]
    if len(names) == 1 and not standard_name(cap):
        hint = did_you_mean(cap, known_caps()) or f" The known caps are {', '.join(known_caps())}."
        message = (
            f"there is no cap {listed([cap])}.{hint} Or give names in order, as {option('cap', 'C3,Cz,C4')}"
        )
        raise RolandicError("invalid_setting", message)
    if len(names) > len(labels):
        message = f"the cap names {len(names)} channels, and it has {len(labels)} of EEG; give no more names than that"
        raise RolandicError("invalid_setting", message)
    used = [standard_name(name) or name for name in names if name not in _UNUSED]
    if twice := next((name for name in used if used.count(name) > 1), None):
        raise RolandicError("invalid_setting", f"the cap has {listed([twice])} twice; give each name once")
    return [None if name in _UNUSED else name for name in names] + [None] * (len(labels) - len(names))


def placed_names(labels: Sequence[str], positions: Mapping[str, Point]) -> list[str | None]:
    """For each label, the 10-05 name nearest to its position. All positions help to find the head's centre."""
    names = dict(zip(map(label_key, positions), nearest_names(list(positions.values())), strict=True))
    if not any(names.values()):
        message = "the positions do not lie on a head; give x to the right, y to the front and z up, from its centre"
        raise RolandicError("invalid_setting", message)
    return [names.get(label_key(label)) for label in labels]


def label_key(label: str) -> str:
    return label.strip().rstrip(".").casefold()


def _of_known_cap(cap: str, labels: Sequence[str]) -> list[str | None]:
    sockets = _sockets(cap)
    by_label = {label_key(label): name for label, name in sockets}
    keys = [label_key(label) for label in labels]
    if 2 * sum(key in by_label for key in keys) > len(keys):  # some may be missing, or in another order
        return [by_label.get(key) for key in keys]
    if not fits(cap, len(labels)):
        raise RolandicError(
            "invalid_setting",
            f"it has {len(labels)} EEG channels, which do not fit the cap {cap}; choose another, or give names "
            f"in order, as {option('cap', 'C3,Cz,C4')}",
        )
    return [name for _, name in sockets[: len(labels)]]


@cache
def _sockets(cap: str) -> list[tuple[str, str | None]]:
    """Each channel's label on the amplifier, and its 10-05 name."""
    if cap in WIRINGS:
        return [(f"#{number}", name) for number, name in enumerate(WIRINGS[cap].split(), 1)]
    from mne.channels import make_standard_montage

    positions = make_standard_montage(MONTAGES[cap]).get_positions()["ch_pos"]
    if cap in ("biosemi16", "biosemi32", "biosemi64"):  # MNE lists their names, in banks of 32 sockets
        return [(f"{'AB'[n // 32]}{n % 32 + 1}", name) for n, name in enumerate(positions)]
    sockets = list(zip(positions, nearest_names(list(positions.values())), strict=True))
    if cap.startswith("egi"):
        sockets[-1] = f"E{len(sockets)}", "Cz"
    return sockets
