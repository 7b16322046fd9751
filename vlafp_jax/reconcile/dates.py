"""Dates, times and dayparts as people and spreadsheets write them.

Each parser raises `ValueError` with what is wrong and the remedy; the caller names the row.
"""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, timedelta, timezone, tzinfo
from typing import NamedTuple

DATE_ORDERS = ("dmy", "mdy")
# The usual hours of radio's rate cards. Any other daypart is written as its hours.
DAYPARTS = {
    **dict.fromkeys(("morning drive", "am drive", "morning"), (6, 10)),
    "midday": (10, 15),
    **dict.fromkeys(("afternoon drive", "pm drive", "afternoon"), (15, 19)),
    "evening": (19, 24),
    "overnight": (0, 6),
    "all day": (0, 24),
}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* *)?{form}(?![\d:])")
    for form in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[日.]?",
        r"(?P<year>20\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",  # with points, the day is always first
        rf"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]{_YEAR}",
        rf"{_DAY}[-/ ]?{_MONTH}[-/, ]*{_YEAR}",
        rf"{_MONTH}[-/ ]?{_DAY}[-/, ]+{_YEAR}",
    )
]
_SERIAL = re.compile(r"(?P<days>[3-6]\d{4})(?:[.,](?P<fraction>\d+))?")
_SERIAL_ZERO = date(1899, 12, 30)
_HALF_DAY = timedelta(hours=12)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?(?:m\.?)?|h|hrs|uhr)?"
)
# "06:00-10:00" is a daypart. An offset west of Greenwich follows a T, or seconds.
_OFFSET = re.compile(
    r"(?:z|utc|gmt|(?:utc|gmt)?(?P<east>\+\d\d?(?::?\d\d)?)|(?:utc|gmt)(?P<west>-\d\d?(?::?\d\d)?))$"
)
_WESTERN_OFFSET = re.compile(r"(?:t[\d:.]+|\d+:\d\d:[\d.]+) ?(?P<west>-\d\d(?::?\d\d)?)")


class Hours(NamedTuple):
    """From midnight; a broadcast day runs past 24 hours."""

    start: timedelta
    end: timedelta | None = None  # of a daypart
    zone: tzinfo | None = None


def plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold()
    return " ".join(re.sub("[\u2010-\u2015\u2212~]", "-", text).split())


def evident_order(texts: Iterable[str]) -> str | None:
    """Whether days or months come first, if the dates past the 12th all agree."""
    orders = set()
    for text in texts:
        if (found := _match_date(text)) and "first" in found.groupdict():
            orders |= {"dmy"} if int(found["first"]) > 12 else set()
            orders |= {"mdy"} if int(found["second"]) > 12 else set()
    return orders.pop() if len(orders) == 1 else None


def split_date(text: str, order: str | None) -> tuple[date | None, str]:
    """The date that `text` starts with, if any, and the rest."""
    if serial := _SERIAL.fullmatch(plain(text)):
        rest = f"0.{serial['fraction']:0<3}" if serial["fraction"] else ""
        return _SERIAL_ZERO + timedelta(int(serial["days"])), rest
    found = _match_date(text)
    if found is None:
        return None, plain(text)
    parts = found.groupdict()
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        if order is None and first != second and max(first, second) <= 12:
            raise ValueError(
                f"the date {text!r} is ambiguous: its day or its month may come first; give the "
                "date order (--date-order dmy or mdy), or write dates like 2026-03-02"
            )
        is_day_first = order == "dmy" or (order is None and first > 12)
        day, month = (first, second) if is_day_first else (second, first)
    else:
        day, name = int(parts["day"]), parts["month"]
        month = int(name) if name.isdecimal() else _MONTHS.index(name) + 1
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    try:
        if not 1899 <= year < 2200:
            raise ValueError
        return date(year, month, day), re.sub(r"^[ ,]*(at )?", "", found.string[found.end() :])
    except ValueError:
        raise ValueError(f"{text!r} is not a real date; write it like 2026-03-02") from None


def parse_hours(text: str) -> Hours:
    """A time, a range of times, or the name of a daypart."""
    rest, zone = _split_offset(plain(text))
    if rest.replace("_", " ") in DAYPARTS:
        first, last = DAYPARTS[rest.replace("_", " ")]
        return Hours(timedelta(hours=first), timedelta(hours=last), zone)
    if re.fullmatch(r"0[.,](\d|[6-9]\d|\d{3,})", rest):  # a spreadsheet's share of a day
        return Hours(timedelta(seconds=round(float(rest.replace(",", ".")) * 86400)), None, zone)
    rest = re.sub(r"\bmidnight\b", "12am", re.sub(r"\bnoon\b", "12pm", rest))
    hours = re.sub(r"^t|^[^\d]{3,}[ (](?=\d.*(-| to ))|\)$", "", rest)  # "Drive (6-10)"
    parts = re.split(r" ?- ?| to ", hours)
    times = [time for time in map(_since_midnight, parts) if time is not None]
    if not len(parts) == len(times) <= 2 or re.fullmatch(r"0[.,]\d\d", rest):
        raise ValueError(
            f"{text!r} is not a time or a daypart; write it like 06:15, or like 06:00-10:00"
        )
    if len(times) == 1:
        return Hours(times[0], None, zone)
    start, end = times
    if re.search("[ap]", parts[1]) and re.fullmatch(r"([1-9]|1[0-2])(:\d\d)?", parts[0]):
        # In "3-7pm" and "10-3pm", the start is the nearest such hour before the end.
        start = (end - ((end - start) % _HALF_DAY or _HALF_DAY)) % timedelta(1)
    return Hours(start, end if end != start else start + timedelta(1), zone)


def _match_date(text: str) -> re.Match[str] | None:
    text = plain(text)
    return next(filter(None, (form.match(text) for form in _DATES)), None)


def _split_offset(text: str) -> tuple[str, tzinfo | None]:
    if found := _WESTERN_OFFSET.fullmatch(text):
        rest, offset = text[: found.start("west")], found["west"]
    elif found := _OFFSET.search(text):
        rest, offset = text[: found.start()], found["east"] or found["west"]
    else:
        return text, None
    if offset is None:
        return rest.strip(), UTC
    digits = offset[1:].replace(":", "")
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    if hours > 14:
        return text, None
    return rest.strip(), timezone(int(offset[0] + "1") * timedelta(hours=hours, minutes=minutes))


def _since_midnight(text: str) -> timedelta | None:
    clock = _CLOCK.fullmatch(text)
    if clock is None:
        return None
    hour, minute, half = int(clock["hour"]), int(clock["minute"] or 0), clock["half"]
    second = float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or hour > (12 if half else 30):
        return None
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=second)
