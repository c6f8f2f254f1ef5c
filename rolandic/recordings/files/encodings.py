"""Text that is not UTF-8: which code page it is in, and how sure that is.

General detectors need sentences. Event names are a word or two, so each code page is judged by whether the bytes
spell its commonest characters.
"""

import codecs
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.files.names import listed
from rolandic.remedies import option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_STRAY_WORD = re.compile("[A-Za-z]*[\udc80-\udcff][A-Za-z\udc80-\udcff]*")
_WESTERN_SIGNS = "\xa0§©«®°±²³´µ·º»¼½¾¿¡ª×÷€£…‘’“”„–—•™"  # noqa: RUF001
_WESTERN_ALONE = ("à", "À", "é", "É", "è", "È", "å", "ø", "Ø", "ç")
_WINDOWS_FORMS = {"shift_jis": "cp932", "gb2312": "gb18030", "gbk": "gb18030", "euc_kr": "cp949"}
_ONLY_BY_NAME = ("cp1250", "cp1253", "cp1254", "big5", "koi8-r", "euc_jp", "cp866")
_SURELY_KOREAN = 6  # distinct syllables; two in five common Chinese characters lie outside their rows
_JUDGED_BYTES = 2**16


def decode_texts(raws: Sequence[bytes], options: ReadOptions, what: str) -> tuple[list[str], list[str]]:
    """Texts that one program wrote, and a warning where their encoding was guessed. `what` names them."""
    if all(map(bytes.isascii, raws)):
        return [raw.decode() for raw in raws], []
    foreign = [raw for raw in dict.fromkeys(raws) if not _is_utf8(raw)]
    if not foreign:
        return [raw.decode("utf-8-sig") for raw in raws], []
    encoding, warnings = _choose(b"\n".join(foreign), options, what)
    return [raw.decode("utf-8-sig") if _is_utf8(raw) else _decode(raw, encoding) for raw in raws], warnings


def decode_document(raw: bytes, options: ReadOptions, what: str) -> tuple[str, list[str]]:
    """A whole text file, and any warning."""
    if encoding := wide_encoding(raw):
        return raw.decode(encoding, "replace"), []
    texts, warnings = decode_texts([raw], options, what)
    return texts[0], warnings


def repair_texts(texts: Sequence[str], options: ReadOptions, what: str) -> tuple[list[str], list[str]]:
    """Texts that a converter took for Latin-1, as MNE and MATLAB do, in their own encoding again."""
    suspects = [text for text in dict.fromkeys(texts) if not text.isascii() and max(text) <= "\xff"]
    raws = [text.encode("latin-1") for text in suspects]
    joined = b"\n".join(raws)
    if not _is_utf8(joined) and (_is_western(joined) or not (options.encoding or _likely(joined))):
        return list(texts), []
    decoded, warnings = decode_texts(raws, options, what)
    repaired = dict(zip(suspects, decoded, strict=True))
    return [repaired.get(text, text) for text in texts], warnings


def wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, by a byte-order mark or by the NULs in plain letters."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if 4 * max(even, odd) > len(raw[:200]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def as_narrow(raw: bytes) -> bytes:
    """Text in an encoding that holds ASCII as it is, with no byte-order mark."""
    encoding = wide_encoding(raw)
    return (raw.decode(encoding, "replace").encode() if encoding else raw).removeprefix(codecs.BOM_UTF8)


def require_certain(raw: bytes, options: ReadOptions, what: str) -> None:
    """For text that no warning can go with: ask for its encoding, unless just one is likely."""
    plain = options.encoding or wide_encoding(raw) or _is_utf8(raw) or _is_western(raw)
    if not plain and len(likely := _likely(raw)) != 1:
        message = f"{what} is not UTF-8, and its encoding is unclear; save it as UTF-8, or {_remedy(likely)}"
        raise RolandicError("bad_encoding", message)


def _choose(raw: bytes, options: ReadOptions, what: str) -> tuple[str, list[str]]:
    if options.encoding:
        return options.encoding, _check_stated(raw, options.encoding, what)
    if named := _spelling(raw, [*options.event_map, *options.channel_map]):
        return named, []
    if _is_western(raw):
        return "cp1252", []
    likely = _likely(raw)
    encoding = next(iter(likely), "cp1252")
    doubt = f", though {listed(likely[1:])} would fit too" if likely[1:] else ""
    verdict = f"was read as {encoding}{doubt}" if likely else "is in no encoding that could be recognised"
    remedy = _remedy([*likely[1:], *(name for name in _SCRIPTS if name != encoding)])
    return encoding, [f"The text of {what} is not UTF-8, and {verdict}. If it looks wrong, {remedy}."]


def _remedy(likely: Sequence[str]) -> str:
    return f"name its encoding, as with {option('encoding', next(iter((*likely, *_SCRIPTS))))}"


def _check_stated(raw: bytes, encoding: str, what: str) -> list[str]:
    """Most bytes are valid in most code pages, so one that was given for other files may fit in name only."""
    try:
        raw.decode(_codec(encoding))
    except LookupError:
        message = f"there is no encoding {listed([encoding])}; try shift_jis, gbk, euc_kr or cp1251"
        raise RolandicError("bad_encoding", message) from None
    except ValueError:
        message = f"the text of {what} is not in {listed([encoding])}; {_remedy(_likely(raw))}"
        raise RolandicError("bad_encoding", message) from None
    likely, judged = _likely(raw), _codec(encoding) in map(_codec, _SCRIPTS)
    if not judged or not likely or _codec(encoding) in map(_codec, likely):
        return []
    return [f"The text of {what} looks like {likely[0]}, not {encoding}. If it is wrong, {_remedy(likely)}."]


def _codec(encoding: str) -> str:
    """Windows writes a superset of each East Asian standard."""
    name = codecs.lookup(encoding).name
    return _WINDOWS_FORMS.get(name, name)


def _decode(raw: bytes, encoding: str) -> str:
    if encoding != "cp1252":
        return raw.decode(_codec(encoding), "replace")
    # Byte by byte, so that one stray byte in UTF-8 does not garble every other accent.
    return raw.decode("utf-8-sig", "surrogateescape").translate(_WINDOWS_BYTES)


def _is_utf8(raw: bytes) -> bool:
    return raw.isascii() or _strictly(raw, "utf-8") is not None


def _strictly(raw: bytes, encoding: str) -> str | None:
    with suppress(UnicodeDecodeError):
        return raw.decode(_codec(encoding))
    return None


def _spelling(raw: bytes, words: Iterable[str]) -> str | None:
    """The encoding in which the text holds the most of the user's own words."""
    wanted = [word.casefold() for word in words if not word.isascii()]
    texts = {name: _strictly(raw, name) for name in ("cp1252", *_SCRIPTS, *_ONLY_BY_NAME) if wanted}
    found = {name: sum(word in text.casefold() for word in wanted) for name, text in texts.items() if text}
    return max((name for name in found if found[name]), key=found.__getitem__, default=None)


def _foreign_lines(raw: bytes) -> bytes:
    lines = b"\n".join(dict.fromkeys(line for line in raw.splitlines() if not line.isascii()))
    return lines[: lines.find(b"\n", _JUDGED_BYTES) + 1 or None]


def _is_western(raw: bytes) -> bool:
    """Western words have an accent here and there among plain letters."""
    words = set(_STRAY_WORD.findall(_foreign_lines(raw).decode("utf-8", "surrogateescape")))
    return all(_is_western_word(word.translate(_WINDOWS_BYTES)) for word in words)


def _is_western_word(word: str) -> bool:
    word = re.sub("^[“„«](.*[a-z])[”“»]$", r"\1", word)
    letters = "".join(character for character in word if character not in _WESTERN_SIGNS)
    plain = sum(character.isascii() for character in letters)
    if not plain:
        return len(word) == 1 and (not letters or letters in _WESTERN_ALONE)
    cased = letters[1:] == letters[1:].lower() or letters.isupper() or plain > len(letters) * 0.7
    return letters.isalpha() and cased and len(word) - plain <= plain + 1


def _likely(raw: bytes) -> list[str]:
    """The encodings in which nearly all of the text is common characters, the likeliest first."""
    raw = _foreign_lines(raw)
    texts = {name: text for name in _SCRIPTS if (text := _strictly(raw, name))}
    shares = {name: _SCRIPTS[name](text) for name, text in texts.items()}
    best = max([0.8, *shares.values()])
    likely = [name for name, share in shares.items() if share >= best]
    if "euc_kr" in likely and sum(not c.isascii() for c in set(texts["euc_kr"])) >= _SURELY_KOREAN:
        return ["euc_kr"]
    return likely


def _in_rows(encoding: str, pattern: bytes) -> Callable[[str], float]:
    """The share of a text's characters whose two bytes match."""

    def share(text: str) -> float:
        codes = [character.encode(encoding, "replace") for character in text if not character.isascii()]
        return sum(re.fullmatch(pattern, code, re.DOTALL) is not None for code in codes) / max(len(codes), 1)

    return share


def _cyrillic(text: str) -> float:
    words = re.findall(r"[^\W\d_]*[^\0-\x7f№«»–—°µ\xa0][^\0-@\[-`{-\x7f«»\xa0]*", text)
    spelled = r"[А-ЯЁІЇЄҐ]?[а-яёіїєґ]+|[А-ЯЁІЇЄҐ]+"  # noqa: RUF001
    return sum(re.fullmatch(spelled, word) is not None for word in words) / max(len(words), 1)


# Each standard lists its punctuation and its everyday characters in rows of their own.
_SCRIPTS = {
    "shift_jis": _in_rows("cp932", rb"[\x81-\x83\x87-\x98]."),
    "euc_kr": _in_rows("cp949", rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]"),
    "gbk": _in_rows("gb18030", rb"(?:[\xa1\xa3\xb0-\xd7][\xa1-\xfe]|\xa6\xcc)"),
    "cp1251": _cyrillic,
}
