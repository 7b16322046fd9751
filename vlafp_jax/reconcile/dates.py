"""Dates, their ranges and days of the week, as people and spreadsheets write them.

Each parser raises `ValueError` with what is wrong and the remedy; the caller names the row.
dateutil guesses where a bill must not: with days first it reads 2026-03-02 as 3 February, and it
takes `7` or `3-7` for a date of this year.
"""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache

DATE_ORDERS = ("dmy", "mdy")
LONGEST_CELL = 200  # characters, of a date or a time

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
_DASH = re.compile(r"(?:-+|/|to|thru|through|until|till) ?")
_DAYS = r"(?P<first>\d\d?) ?- ?(?P<last>\d\d?)"
_SHORT_RANGES = [
    re.compile(rf"{form},? (?P<year>\d{{4}})")
    for form in (f"{_DAYS} {_MONTH}", f"{_MONTH} {_DAYS}")
]
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKS = {"weekdays": "mo-fr", "weekend": "sa-su", "weekends": "sa-su"}
_WEEKS |= dict.fromkeys(("", "all", "daily", "every day"), "mo-su")


def plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold()
    return " ".join(re.sub("[\u2010-\u2015\u2212~]", "-", text).split())


def evident_order(texts: Iterable[str]) -> str | None:
    """Whether days or months come first, if the dates past the 12th all agree."""
    orders = set()
    for text in {each[:LONGEST_CELL] for each in texts}:
        while found := _match_date(text):
            if "first" in found.groupdict():
                orders |= {"dmy"} if int(found["first"]) > 12 else set()
                orders |= {"mdy"} if int(found["second"]) > 12 else set()
            rest = found.string[found.end() :].lstrip()
            text = rest[dash.end() :] if (dash := _DASH.match(rest)) else ""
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


@lru_cache(4096)
def split_dates(text: str, order: str | None) -> tuple[date | None, date | None, str]:
    """The same, with the last date of a range between the two."""
    first, rest = split_date(_spelled_out(text), order)
    if first and (dash := _DASH.match(rest)):
        last, after = split_date(rest[dash.end() :], order)
        if last:
            return first, last, after
    return first, None, rest


def parse_weekdays(text: str) -> frozenset[int]:
    """`Mon-Fri`, `Sa, Su` or `MTWTF--` as numbers, with 0 for Monday. Empty means all."""
    words = re.sub(r" ?(-| to ) ?", "-", plain(text))
    if re.fullmatch("[m._-][t._-][w._-][t._-][f._-][s._-][s._-]", words):
        return frozenset(day for day, letter in enumerate(words) if letter.isalpha())
    days: set[int] = set()
    for part in re.split(r"[ ,;/&+]+", _WEEKS.get(words, words).replace(".", "")):
        ends = [
            [day for day, name in enumerate(_WEEKDAYS) if name.startswith(word)]
            for word in part.split("-")
        ]
        if len(ends) > 2 or any(len(choices) != 1 for choices in ends):
            raise ValueError(f"{text!r} is not days of the week; write them like Mon-Fri or Sa,Su")
        first, last = ends[0][0], ends[-1][0]
        days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return frozenset(days)


def _spelled_out(text: str) -> str:
    """`16-18 March 2026` and `March 16-18, 2026` as two whole dates."""
    text = plain(text)
    for form in _SHORT_RANGES:
        if found := form.fullmatch(text):
            return found.expand(r"\g<first> \g<month> \g<year> - \g<last> \g<month> \g<year>")
    return text


def _match_date(text: str) -> re.Match[str] | None:
    text = plain(text)
    return next(filter(None, (form.match(text) for form in _DATES)), None)
