"""The time in a file's name, by a `strptime` format in which `*` stands for any text."""

import re
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

_DIGITS = {"%Y": 4, "%j": 3, **dict.fromkeys(("%y", "%m", "%d", "%H", "%I", "%M", "%S"), 2)}
_OTHERS = {"%z": r"(?:Z|[+-]\d\d:?\d\d)", "%f": r"\d{1,6}", "%%": "%"}


class Named(NamedTuple):
    time: datetime
    station: str  # what a leading `*` stands for


def read_name(name: str, pattern: str) -> Named:
    """A `ValueError` if it does not fit."""
    if "*" not in pattern:
        return Named(datetime.strptime(name, pattern), "")
    pieces = re.split(r"\*+", pattern)
    # Numbers at their full width first, or a station's own digits could pass for part of the date.
    for is_padded in (True, False):
        expression = "(.*?)".join(f"({_expression(each, is_padded)})" for each in pieces)
        if found := re.fullmatch(expression, name, re.IGNORECASE | re.DOTALL):
            with suppress(ValueError):
                time = datetime.strptime("/".join(found.groups()[::2]), "/".join(pieces))
                return Named(time, "" if pieces[0] else found[2])
    raise ValueError(name)


def _expression(piece: str, is_padded: bool) -> str:
    def of(token: str) -> str:
        if width := _DIGITS.get(token):
            return rf"\d{{{width if is_padded or width == 4 else 1},{width}}}"
        return _OTHERS.get(token, r"[^\W_]+" if len(token) > 1 else re.escape(token))

    return "".join(map(of, re.findall("%.|.", piece, re.DOTALL)))
