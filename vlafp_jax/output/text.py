"""Names and numbers as text that is safe to show."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta, tzinfo

# Control characters, direction overrides, line separators, and the stand-ins for undecodable bytes.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after each.
_FORMULA_START = re.compile(r'(^|;)(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20].)')


def printable(text: str) -> str:
    """`text` on one line, with anything that a terminal would obey spelled out."""
    return _UNPRINTABLE.sub(_escape, text)


def spreadsheet_text(text: str) -> str:
    """`text` with an apostrophe before anything that a spreadsheet would take for a formula."""
    return _FORMULA_START.sub(r"\1'", printable(text))


def clock_time(seconds: float) -> str:
    """`1:02:03.4`, or `2:03.4` under an hour."""
    minutes, tenths = divmod(max(0, round(seconds * 10)), 600)
    lead = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{lead}:{tenths / 10:04.1f}"


def iso_time(moment: datetime | None) -> str | None:
    if moment is None:
        return None
    rounded = moment + timedelta(microseconds=500)  # `isoformat` truncates.
    return rounded.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def local_time(moment: datetime, zone: tzinfo) -> str:
    """To the nearest second, with its offset."""
    return (moment + timedelta(seconds=0.5)).astimezone(zone).isoformat(timespec="seconds")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def metadata_text(metadata: Mapping[str, str]) -> str:
    return printable(", ".join(f"{name}: {value}" for name, value in metadata.items()))


def _escape(match: re.Match[str]) -> str:
    code = ord(match[0])
    if code < 0x100 or 0xDC80 <= code <= 0xDCFF:
        return f"\\x{code & 0xFF:02x}"
    return f"\\u{code:04x}"
