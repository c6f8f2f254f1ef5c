"""Text and numbers as people and their programs write them."""

import codecs
import math
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?\d{1,3}(?P<group>[.,' \xa0\u202f\u2019])\d{3}((?P=group)\d{3})*(?P<rest>[.,]\d+)?"
)


def decode_field(raw: bytes) -> str:
    """A header's field or an annotation: UTF-8, or else Latin-1, padded with spaces or NULs."""
    raw = raw.strip(b"\0 ").partition(b"\0")[0]
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()


def decode_file(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if 4 * max(even, odd) > len(raw[:200]):
        return raw.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    # Byte by byte, so that one stray byte in UTF-8 does not garble every other accent.
    return raw.decode("utf-8-sig", "surrogateescape").translate(_WINDOWS_BYTES)


def parse_number(text: str) -> float | None:
    """A finite number, or None. A lone comma or point is the decimal mark: `4,2` and `1.234,5` both work."""
    text = text.strip().replace("−", "-")
    grouped = _GROUPED.fullmatch(text)
    if grouped and (grouped["rest"] or grouped[2] or grouped["group"] not in ".,"):
        if (grouped["rest"] or "").startswith(grouped["group"]):
            return None
        text = text.replace(grouped["group"], "")
    text = text.replace(",", ".")
    if len(text) > 64 or not _NUMBER.fullmatch(text):
        return None
    return value if math.isfinite(value := float(text)) else None
