"""Bytes as text, in whichever encoding a spreadsheet saved them."""

import codecs
import logging
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

from vlafp_jax.errors import SheetError

_log = logging.getLogger(__name__)

# UTF-32's marks come first, as one of them begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "koi8_r", "iso8859_2"),
)
_BINARY = re.compile("[\x01-\x08\x0e-\x19]")


def decode(data: bytes, name: str, expected: Iterable[str] = ()) -> str:
    """Where the bytes do not tell their encoding, the `expected` names that they hold do."""
    try:
        text: str | None = data.decode(_unicode_encoding(data))
    except UnicodeDecodeError:
        text = None if b"\0" in data else _decode_legacy(data, name, expected)
    if text is None or _BINARY.search(text):
        raise SheetError(f"{name}: is not a table; save it as 'CSV UTF-8' or xlsx")
    # Fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
    return text.replace("\0", "").replace("\ufeff", "").rstrip("\x1a")


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _decode_legacy(data: bytes, name: str, expected: Iterable[str]) -> str | None:
    readings = {}
    for encoding in _LEGACY:
        with suppress(UnicodeDecodeError):
            readings[encoding] = data.decode(encoding)
    known = _foreign_words(" ".join(expected))
    hits = {encoding: len(known & _foreign_words(text)) for encoding, text in readings.items()}
    best = max(hits, key=hits.__getitem__)
    if hits[best]:
        return readings[best]
    # Statistics fail on a few accents, and accents stand alone where other scripts come in runs.
    if "cp1252" in readings and not re.search(rb"[\x80-\xff]{3}", data):
        guess = "cp1252"
    else:
        from charset_normalizer import from_bytes

        found = from_bytes(data, cp_isolation=list(readings)).best()
        if found is None:
            return None
        guess = found.encoding
    _log.warning(
        "%s: is not UTF-8, and was read as %s; if its text looks wrong, save it as 'CSV UTF-8'",
        name,
        guess,
    )
    return data.decode(guess)


def _foreign_words(text: str) -> set[str]:
    words = re.findall(r"\w{2,}", unicodedata.normalize("NFKC", text).casefold())
    return {word for word in words if not word.isascii()}
