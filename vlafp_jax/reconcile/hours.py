"""Times and dayparts as people and spreadsheets write them.

The parser raises `ValueError` with what is wrong and the remedy; the caller names the row.
"""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple

from vlafp_jax.reconcile.dates import plain

# The usual hours of radio's rate cards. Any other daypart is written as its hours.
DAYPARTS = {
    **dict.fromkeys(("morning drive", "am drive", "morning"), (6, 10)),
    "midday": (10, 15),
    **dict.fromkeys(("afternoon drive", "pm drive", "afternoon"), (15, 19)),
    "evening": (19, 24),
    "overnight": (0, 6),
    "all day": (0, 24),
}
# The hours in which a daypart with such a word in its name may begin.
_WORDS = {
    r"morning|breakfast|\bam\b": (3, 13),
    r"mid-?day|daytime|lunch": (8, 17),
    r"afternoon": (12, 20),
    r"evening|\bprime": (16, 25),
    r"night": (19, 31),
    r"\bpm\b": (12, 24),
}
_HOUR, _HALF_DAY, _DAY = timedelta(hours=1), timedelta(hours=12), timedelta(1)
SHORTEST_DAYPART = timedelta(minutes=5)  # anything less is a spot's own start and end
_SMALL_HOURS = 5  # Those who book before this write 03:00, or 3am.
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?(?:m\.?)?|(?P<unit>h|hrs|uhr))?"
)
# "06:00-10:00" is a daypart. An offset west of Greenwich follows a T, or seconds.
_OFFSET = re.compile(
    r"(?:z|utc|gmt|(?:utc|gmt)?(?P<east>\+\d\d?(?::?\d\d)?)|(?:utc|gmt)(?P<west>-\d\d?(?::?\d\d)?))$"
)
_WESTERN_OFFSET = re.compile(r"(?:t[\d:.]+|\d+:\d\d:[\d.]+) ?(?P<west>-\d\d(?::?\d\d)?)")


class Hours(NamedTuple):
    """From midnight; a broadcast day runs past 24 hours."""

    start: timedelta
    end: timedelta | None = None  # of a daypart; after its start
    zone: tzinfo | None = None


class _Clock(NamedTuple):
    time: timedelta
    has_half: bool = False  # am or pm
    is_open: bool = False  # It could be in either half of the day.
    is_padded: bool = False  # with a zero, as on a 24-hour clock


@lru_cache(4096)
def parse_hours(text: str, end: str = "", daypart: str = "", is_compact: bool = False) -> Hours:
    """A time, a range of times, or the name of a daypart.

    `end` and `daypart` are the row's other cells. With `is_compact`, the column has times like
    1815, so 15 is what a spreadsheet has left of 0015.
    """
    written = f"{text}-{end}" if end else text
    rest, zone = _split_offset(plain(text))
    if usual := DAYPARTS.get(rest.replace("_", " ")):
        if not end:
            return Hours(usual[0] * _HOUR, usual[1] * _HOUR, zone)
        rest = f"{usual[0]:02}:00"
    rest = _in_figures(rest)
    named = re.match(r"[^\d]{3,}[ (](?=\d.*(-| to ))", rest)  # "Drive (6-10)"
    parts = re.split(r" ?- ?| to ", re.sub(r"^t|\)$", "", rest[named.end() if named else 0 :]))
    if end:
        parts[1:] = [_in_figures(_split_offset(plain(end))[0]).removeprefix("t")]
    if is_compact:
        parts = [part.zfill(4) if part.isdecimal() else part for part in parts]
    clocks = [clock for clock in map(_clock, parts) if clock]
    if not len(parts) == len(clocks) <= 2:
        raise ValueError(
            f"{written!r} is not a time or a daypart; write it like 06:15, or like 06:00-10:00"
        )
    label = named[0] if named else re.split(r"\d", plain(daypart))[0]
    if len(clocks) == 1:
        return Hours(_single(text, parts[0], clocks[0], label), None, zone)
    start, stop = _range(
        written, clocks[0], clocks[1], label, is_named=bool(named and ":" not in rest)
    )
    length = stop - start if stop >= start else stop - start + _DAY
    return Hours(start, start + (length or (timedelta() if end else _DAY)), zone)


def _single(text: str, figures: str, clock: _Clock, label: str) -> timedelta:
    if figures.isdecimal() and len(figures) <= 2 and int(figures):
        raise ValueError(
            f"{text!r} could be an hour, or minutes past midnight; write it like 06:15"
        )
    if clock.is_open and _by_label(clock.time, label) not in (None, clock.time):
        raise ValueError(
            f"{text!r} is not in its daypart, {label.strip(' (')!r}; add am or pm, or write it "
            "like 15:30"
        )
    return clock.time


def _range(
    text: str, first: _Clock, last: _Clock, label: str, *, is_named: bool
) -> tuple[timedelta, timedelta]:
    start, end = first.time, last.time
    if first.is_open and last.has_half:
        # In "3-7pm" and "10-3pm", the start is the nearest such hour before the end.
        return (end - ((end - start) % _HALF_DAY or _HALF_DAY)) % _DAY, end
    if not last.is_open:
        return start, end
    told = start if first.has_half else _by_label(start, label) if first.is_open else None
    if told is not None:
        return told, (told + (end - told) % _HALF_DAY) % _DAY
    is_doubtful = is_named or end < start or start < _SMALL_HOURS * _HOUR
    is_plain = first.is_open and not (first.is_padded or last.is_padded)
    if is_plain and is_doubtful and not timedelta() <= end - start < SHORTEST_DAYPART:
        raise ValueError(f"{text!r} could be am or pm; say which, or write it like 15:00-19:00")
    return start, end


def _by_label(time: timedelta, label: str) -> timedelta | None:
    """`time`, or the same in the other half of the day, if a daypart's name tells which."""
    for words, (first, last) in _WORDS.items():
        if re.search(words, label):
            readings = (time, (time + _HALF_DAY) % _DAY)
            fits = (each for each in readings if (each / _HOUR - first) % 24 < last - first)
            return next(fits, None)
    return None


def _in_figures(text: str) -> str:
    return re.sub(r"\bmidnight\b", "12am", re.sub(r"\bnoon\b", "12pm", text))


def _clock(text: str) -> _Clock | None:
    if re.fullmatch(r"0[.,](\d|[6-9]\d|\d{3,})", text):  # a spreadsheet's share of a day
        return _Clock(timedelta(seconds=round(float(text.replace(",", ".")) * 86400)))
    clock = _CLOCK.fullmatch(text)
    if clock is None or re.fullmatch(r"0[.,]\d\d", text):
        return None
    hour, minute, half = int(clock["hour"]), int(clock["minute"] or 0), clock["half"]
    second = float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or hour > (12 if half else 30):
        return None
    is_open = 1 <= hour <= 12 and not (half or clock["unit"] or "h" in text)
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    time = timedelta(hours=hour, minutes=minute, seconds=second)
    return _Clock(time, bool(half), is_open, text.startswith("0"))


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
