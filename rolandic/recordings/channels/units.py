"""Units as headers spell them."""

import re
from functools import lru_cache

# The micro sign also arrives as Greek mu, and mangled by Shift JIS, code page 437 or a second encoding.
_MICRO = "u|μ|micro|mikro|mc|âμ|î¼|ƒê|\x83ê|æ|\\?{1,2}|\ufffd{1,2}"
_PREFIXES = ((_MICRO, 1.0), ("m|milli", 1e3), ("n|nano", 1e-3), ("p|pico", 1e-6), ("", 1e6))


@lru_cache(maxsize=256)
def microvolts_in(unit: str) -> float | None:
    """How many µV one of `unit` is. None where it is missing, or is no voltage."""
    spelled = re.sub(r"[\s\[\]().-]", "", unit.casefold())
    for prefix, scale in _PREFIXES:
        if re.fullmatch(f"(?:{prefix})v(?:olts?)?", spelled):
            return scale
    return None
