"""Channel labels as labs write them, to standard 10-05 names."""

import re
from functools import cache, lru_cache

from rolandic.recordings.channels.positions import electrodes

EARS = ("A1", "A2", "M1", "M2")
_OLD_NAMES = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8", "o9": "I1", "o10": "I2"}
_REFERENCE = re.compile(
    r"ref\d?|le|re|ar|av|avg|ave|avr|average|car|cms|gnd|com|g2|lm|rm|linked|ears?|mastoids?|nose|uv|µv|a12|m12|([am][12]){1,2}"
)
_PREFIX = re.compile(r"^(?:\d+[-:_ ])?(?:eeg[\W_]*)?")
_FRONTAL = re.compile(r"(Fp|AFp?F?|F|FT|N)(\d+h?|z)")
_SEPARATORS = re.compile(r"[\W_]+")


@cache
def _spellings() -> dict[str, str]:
    return {name.lower(): name for name in (*electrodes(), *EARS)} | _OLD_NAMES


@lru_cache(maxsize=4096)
def standard_name(label: str) -> str | None:
    """`C3..`, `EEG C3-Ref` and `c3-A2` are C3; `T3` is T7; the pair `EEG C3-P3` is C3-P3."""
    words = [word for word in _SEPARATORS.split(_PREFIX.sub("", label.strip().lower())) if word]
    if not words or (first := _spellings().get(words[0])) is None:
        return None
    ends = (word.removesuffix("ref") or word for word in words[1:])  # ASA writes C3-M1Ref and C3-CPzRef
    rest = [word for word in ends if word != "eeg" and not _REFERENCE.fullmatch(word)]
    if not rest:
        return first
    second = _spellings().get(rest[0]) if len(rest) == 1 else None
    return f"{first}-{second}" if second else None


def is_bipolar(name: str) -> bool:
    return "-" in (standard_name(name) or "")


def is_frontal(channel: str) -> bool:
    return any(_FRONTAL.fullmatch(end) for end in channel.split("-"))


def mirror(name: str) -> str:
    """The same place over the other hemisphere. The midline and a lab's own labels stay as they are."""
    if standard_name(name) != name:
        return name
    return re.sub(r"\d+", lambda match: str(int(match[0]) + (1 if int(match[0]) % 2 else -1)), name)
