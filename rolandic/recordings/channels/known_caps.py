"""The caps that can be given by name, and the ways in which people spell them."""

import re

from rolandic.remedies import option

MONTAGES = {  # MNE's name for each
    **{f"biosemi{size}": f"biosemi{size}" for size in (16, 32, 64, 128, 160, 256)},
    "egi32": "GSN-HydroCel-32",
    "egi64": "GSN-HydroCel-65_1.0",
    "egi128": "GSN-HydroCel-129",
    "egi256": "GSN-HydroCel-257",
}
WIRINGS = {  # the Ultracortex headset's, which the OpenBCI GUI assumes
    "openbci8": "Fp1 Fp2 C3 C4 P7 P8 O1 O2",
    "openbci16": "Fp1 Fp2 C3 C4 P7 P8 O1 O2 F7 F8 F3 F4 T7 T8 P3 P4",
}
_EGI = re.compile(r"(?:egi|(?:gsn)?hydrocel)(32|33|64|65|128|129|256|257)(?:10)?")  # as MNE spells them, too
_BY_SIZE = ("biosemi", "egi", "openbci")  # these alone take their size from the recording


def known_caps() -> list[str]:
    return [*MONTAGES, *WIRINGS]


def is_cap_name(cap: str) -> bool:
    return _spelled(cap) in (*known_caps(), *_BY_SIZE)


def cap_meant(name: str, count: int) -> str:
    """The known cap that a name stands for, on a recording of so many channels."""
    cap = _spelled(name)
    if cap not in _BY_SIZE:
        return cap
    sizes = [known for known in known_caps() if known.startswith(cap)]
    return min(sizes, key=lambda known: abs(_size(known) - count))


def fits(cap: str, count: int) -> bool:
    """Whether a known cap gives so many channels. EGI's nets have one more, the reference, which may be saved too."""
    return count == _size(cap) or (cap.startswith("egi") and count == _size(cap) + 1)


def cap_remedy(count: int) -> str:
    """How to name so many numbered channels, with the known caps of that size."""
    in_order = f"in order with {option('cap', 'C3,Cz,C4')}"
    fitting = [cap for cap in known_caps() if fits(cap, count)]
    if not fitting:
        return f"Name all {count} channels {in_order}"
    known = " or ".join(option("cap", cap) for cap in fitting)
    return f"Name the cap with {known}, if it is that one, or the channels {in_order}"


def _size(cap: str) -> int:
    return int(re.sub(r"\D", "", cap))


def _spelled(cap: str) -> str:
    bare = re.sub(r"[\s_.-]+", "", cap.casefold())
    return f"egi{int(net[1]) // 2 * 2}" if (net := _EGI.fullmatch(bare)) else bare
