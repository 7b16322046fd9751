"""When a schedule's row is booked for. Faults are `ValueError`s; the caller names the row."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from vlafp_jax.reconcile import dates
from vlafp_jax.reconcile.booking import Flight
from vlafp_jax.reconcile.hours import SHORTEST_DAYPART, Hours, parse_hours
from vlafp_jax.reconcile.periods import Period

LONGEST_FLIGHT = timedelta(366)
_DAY = timedelta(1)
_DAY_ZERO_YEAR = 1904  # a spreadsheet puts a bare time on its day zero, which is no later
_MIDNIGHT = re.compile(r"t?(00?:00(:00)?|12:00(:00)? ?am)")
_AFTER_DATE = re.compile(r"\D*|t?\d\d?:\d\d[\d:.+ -]*[a-z.]*|0\.\d+")  # a weekday, or a time


class When(NamedTuple):
    first: date
    last: date
    hours: Hours
    weekdays: frozenset[int] = frozenset(range(7))


def read_when(cell: Callable[[str], str], order: str | None, is_compact: bool) -> When:
    """From the row's cells, by their fields."""
    for field in ("date", "end_date", "days", "time", "daypart", "end"):
        if len(cell(field)) > dates.LONGEST_CELL:
            raise ValueError(f"its {field} is over {dates.LONGEST_CELL} characters; shorten it")
    first, last, clock = _start(cell, order)
    ends, end = _dated(cell("end"), order)
    if _MIDNIGHT.fullmatch(end) and ends and clock == cell("daypart"):
        end = ""
    has_end_date = bool(ends)
    if cell("end_date") and not ends:
        ends, rest = _dated(cell("end_date"), order)
        if ends is None or not _AFTER_DATE.fullmatch(rest):
            raise ValueError(f"{cell('end_date')!r} is not a date; write one like 2026-03-02")
    daypart = cell("daypart") if clock != cell("daypart") else ""
    hours = parse_hours(clock, end, daypart, is_compact)
    if last is None and ends == first + _DAY and hours.end is not None:
        if end and hours.end == hours.start:
            hours = hours._replace(end=hours.start + _DAY)
        if hours.end and hours.end >= _DAY and (end or not cell("count")):
            ends = first  # It only runs past midnight.
    last = last or ends or first
    if last == first:
        if cell("count") not in ("", "1") and _has_several(cell("days")):
            raise ValueError(
                f"it has one date, and the days {cell('days')!r}; give it an end date, or leave "
                "the days out with --column days="
            )
        return When(first, last, hours)
    if not timedelta() < last - first <= LONGEST_FLIGHT:
        raise ValueError(f"it runs from {first} to {last}; make it end within a year of its start")
    if not cell("count") or (has_end_date and end):
        raise ValueError(
            f"it runs from {first} to {last}; give each day a row, or give the dates, a daypart "
            "and a count of plays in columns of their own"
        )
    return When(first, last, hours, dates.parse_weekdays(cell("days")))


def period(day: date, hours: Hours, zone: tzinfo) -> Period:
    """In UTC."""
    midnight = datetime.combine(day, time())
    start = midnight + hours.start
    if hours.end is None or hours.end - hours.start < SHORTEST_DAYPART:
        moment = _instant(start, zone)
        return moment, moment
    # A daypart takes in all of an hour that comes twice.
    return min(_readings(start, zone)), max(_readings(midnight + hours.end, zone))


def flight(when: When, zone: tzinfo) -> Flight:
    every = (when.first + timedelta(step) for step in range((when.last - when.first).days + 1))
    days = [period(day, when.hours, zone) for day in every if day.weekday() in when.weekdays]
    if not days:
        raise ValueError("none of its dates is on its days of the week; change either")
    return Flight((when.hours, when.weekdays, zone), tuple(days))


def zone_named(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; name one like Europe/Paris") from None


def _has_several(weekdays: str) -> bool:
    try:
        return bool(weekdays) and len(dates.parse_weekdays(weekdays)) > 1
    except ValueError:  # Only a flight needs them.
        return False


def _dated(text: str, order: str | None) -> tuple[date | None, str]:
    day, rest = dates.split_date(text, order) if text else (None, "")
    return (day if day and day.year > _DAY_ZERO_YEAR else None), rest


def _start(cell: Callable[[str], str], order: str | None) -> tuple[date, date | None, str]:
    """The date, the last date of a range, and the time or daypart as it is written."""
    written, daypart = cell("time") or cell("daypart"), cell("daypart")
    first, last, clock = dates.split_dates(written, order)
    if first is None or first.year <= _DAY_ZERO_YEAR:
        clock = clock if first else written
        first, last, rest = dates.split_dates(cell("date"), order)
        if clock and not _AFTER_DATE.fullmatch(rest):
            first = None
        clock = clock or rest
    elif not clock or _MIDNIGHT.fullmatch(clock):
        is_serial = written.isdecimal() and len(written) == 5
        clock = (daypart if written != daypart else "") or clock or ("00:00" if is_serial else "")
    if first is None:
        problem = f"{cell('date')!r} is not a date" if cell("date") else "it has no date"
        raise ValueError(
            f"{problem}; write one like 2026-03-02, or like 2026-03-02 - 2026-03-06, or delete "
            "the row"
        )
    if not clock:
        raise ValueError(
            "it has no time; add one like 06:15, or a daypart like 06:00-10:00 or 'all day'"
        )
    return first, last, clock


def _readings(local: datetime, zone: tzinfo) -> list[datetime]:
    return [local.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)]


def _instant(local: datetime, zone: tzinfo) -> datetime:
    first, second = _readings(local, zone)
    if first != second:
        problem = "comes twice" if first < second else "does not exist"
        raise ValueError(
            f"{local} {problem} in {zone}, as the clocks change; write it with its offset, like "
            f"{local.replace(tzinfo=zone).isoformat()}"
        )
    return first
