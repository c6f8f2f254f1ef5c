"""Text and numbers as people and their programs write them."""

import math
import re

from rolandic.options import ReadOptions
from rolandic.recordings.files.encodings import decode_document

LONGEST_EVENT = 1000  # characters
# East Asian keyboards type full-width digits and signs.
_PLAIN_DIGITS = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)} | {ord("−"): ord("-")}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?\d{1,3}(?P<group>[.,' \xa0\u202f\u2019])\d{3}((?P=group)\d{3})*(?P<rest>[.,]\d+)?"
)


def unpadded(field: bytes) -> bytes:
    return field.strip(b"\0 ").partition(b"\0")[0].strip()


def decode_field(field: bytes) -> str:
    """A header's number or unit: UTF-8, or else Latin-1, padded with spaces or NULs."""
    try:
        return unpadded(field).decode().strip()
    except UnicodeDecodeError:
        return unpadded(field).decode("latin-1").strip()


def decode_file(raw: bytes) -> str:
    """A text file whose words do not matter, such as a list of numbers."""
    return decode_document(raw, ReadOptions(), "the file")[0]


def marker_text(marker: object) -> str:
    """A marker as an event's text. Programs print the code 1 as 1.0 or as 1.000000000000000."""
    text = str(marker).strip()[:LONGEST_EVENT]
    if number := re.fullmatch(r"([+-]?\d{1,30})\.(\d{0,40})", text, re.ASCII):
        return f"{number[1]}.{number[2].rstrip('0')}".rstrip(".")
    return text


def parse_number(text: str) -> float | None:
    """A finite number, or None. A lone comma or point is the decimal mark: `4,2` and `1.234,5` both work."""
    text = text.strip().translate(_PLAIN_DIGITS)
    grouped = _GROUPED.fullmatch(text)
    if grouped and (grouped["rest"] or grouped[2] or grouped["group"] not in ".,"):
        if (grouped["rest"] or "").startswith(grouped["group"]):
            return None
        text = text.replace(grouped["group"], "")
    text = text.replace(",", ".")
    if len(text) > 64 or not _NUMBER.fullmatch(text):
        return None
    return value if math.isfinite(value := float(text)) else None
