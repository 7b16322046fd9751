"""A schedule's rows as bookings."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from vlafp_jax import sheets
from vlafp_jax.errors import ConfigError, SheetError
from vlafp_jax.reconcile import dates
from vlafp_jax.reconcile.log import Log
from vlafp_jax.sheets import references

# What each column may be called, best first.
_SPOT = (*references.COLUMNS, "isci", "ad_id", "isrc")
_GROUP = ("title", "advertiser")  # several spots may share one
_DATE = ("date", "air_date", "airdate", "broadcast_date", "tx_date", "start_date", "day")
_TIME = (
    *("time", "datetime", "date_time", "date/time", "date_and_time", "date_&_time", "timestamp"),
    *("air_time", "airtime", "tx_time", "scheduled", "scheduled_time", "booked", "booked_time"),
    *("when", "start", "start_time", "from", "utc_start", "utc"),
)
_DAYPART = ("daypart", "day_part", "time_band", "timeband", "window", "slot")
_END = ("end", "end_time", "to", "until")
_STATION = ("station", "station_name", "channel", "outlet", "network", "source")
_ZONE = ("timezone", "time_zone", "tz")
_COUNT = ("count", "spots", "plays", "quantity", "qty")
_MOST_PLAYS = 500
_DAY = timedelta(1)
_DAY_ZERO_YEAR = 1904  # a spreadsheet puts a bare time on its day zero, which is no later
_SHORTEST_DAYPART = timedelta(minutes=5)  # anything less is a spot's own start and end


@dataclass(frozen=True)
class Booking:
    """One play that was ordered: at a time if `start` equals `end`, or else in a daypart."""

    row: sheets.Row
    column: str  # the one that names the spot
    station: str  # empty for any
    start: datetime  # UTC
    end: datetime
    zone: tzinfo  # the one that it was written in

    @property
    def spot(self) -> str:
        return unicodedata.normalize("NFC", self.row.cells[self.column])

    def window(self, tolerance_minutes: float) -> tuple[datetime, datetime]:
        """When an airing may start. A daypart's hours are exact."""
        slack = timedelta(minutes=tolerance_minutes if self.start == self.end else 0)
        return self.start - slack, self.end + slack


def read_schedule(
    data: bytes,
    name: str,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    known: Log | None = None,
) -> list[Booking]:
    """The bookings in a CSV or xlsx file. Times without a zone are in `timezone`, or UTC.

    The names in `known` tell an old encoding, and its metadata fields may head the spots' column.
    """
    if date_order not in (None, *dates.DATE_ORDERS):
        raise ConfigError(f"the date order is {date_order!r}; choose dmy or mdy")
    try:
        zone = _zone(timezone) if timezone else UTC
    except ValueError as error:
        raise ConfigError(str(error)) from None
    known = known or Log()
    fields = sorted({field for label in known.labels for field in label.metadata})
    spots = (*_SPOT, *_GROUP, *fields)
    required = {"reference": spots, "time": (*_TIME, *_DAYPART, *_DATE)}
    rows = sheets.read_rows(data, name, required, expected=known.words())
    order = date_order or dates.evident_order(
        row.get(names) for row in rows for names in (_DATE, _TIME, _DAYPART)
    )
    # Of `Spot ID` and `File`, only one may hold names that are known here.
    directory = references.Directory(known.labels)
    useful = [
        c for c in _SPOT if any(directory.has(row.cells[c]) for row in rows if c in row.cells)
    ]
    bookings = []
    for row in rows:
        try:
            bookings += _bookings(row, row.column([*useful, *spots]) or "", zone, order)
        except ValueError as error:
            when = row.get(_DATE) + row.get(_TIME) + row.get(_DAYPART)
            if not row.is_total or re.search(r"\d:\d", when):
                raise row.error(str(error)) from None
    if not bookings:
        raise SheetError(f"{name}: has no bookings under its header; export it again")
    return bookings


def window(bookings: Sequence[Booking], tolerance_minutes: float) -> tuple[datetime, datetime]:
    """The whole days that a schedule covers, so that extra airings on them are seen."""
    edges = []
    for booking in bookings:
        midnight = datetime.combine(booking.start.astimezone(booking.zone), time(), booking.zone)
        edges += [midnight, midnight + _DAY, *booking.window(tolerance_minutes)]
    return min(edges).astimezone(UTC), max(edges).astimezone(UTC)


def _bookings(row: sheets.Row, column: str, zone: tzinfo, order: str | None) -> list[Booking]:
    day, hours = _when(row, order)
    zone = hours.zone or (_zone(row.get(_ZONE)) if row.get(_ZONE) else zone)
    if (row.column(_TIME) or "").startswith("utc") and not hours.zone:
        zone = UTC
    start = datetime.combine(day, time()) + hours.start
    end = _end(row, start, hours, order)
    if end - start < _SHORTEST_DAYPART:
        first = last = _instant(start, zone)
    else:  # A daypart takes in all of an hour that comes twice.
        first, last = min(_readings(start, zone)), max(_readings(end, zone))
    row.text(column)
    station = " ".join(unicodedata.normalize("NFC", row.get(_STATION)).split())
    return [Booking(row, column, station, first, last, zone)] * _plays(row.get(_COUNT) or "1")


def _plays(text: str) -> int:
    with suppress(ValueError):
        count = float(text.replace(",", "."))
        if count in range(_MOST_PLAYS + 1) and not re.search(r"[.,]\d{3}$", text):  # 1,000
            return int(count)
    raise ValueError(f"{text!r} is not a number of plays; write 0 to {_MOST_PLAYS}")


def _when(row: sheets.Row, order: str | None) -> tuple[date, dates.Hours]:
    written = row.get(_TIME) or row.get(_DAYPART)
    day, clock = dates.split_date(written, order)
    if day is None or day.year <= _DAY_ZERO_YEAR:
        day, rest = dates.split_date(row.get(_DATE), order)
        clock = clock or rest
    elif not clock:
        clock = row.get(_DAYPART) if written != row.get(_DAYPART) else ""
        clock = clock or ("00:00" if written.isdecimal() and len(written) == 5 else "")
    if day is None:
        text = row.get(_DATE)
        problem = f"{text!r} is not a date" if text else "it has no date"
        raise ValueError(f"{problem}; write one like 2026-03-02, or delete the row")
    if not clock:
        raise ValueError("it has no time; add one like 06:15, or a daypart like 06:00-10:00")
    return day, dates.parse_hours(clock)


def _end(row: sheets.Row, start: datetime, hours: dates.Hours, order: str | None) -> datetime:
    day, clock = dates.split_date(row.get(_END), order)
    day = day or dates.split_date(row.get(["end_date"]), order)[0]
    offset = dates.parse_hours(clock).start if clock else hours.end
    if day and day.year > _DAY_ZERO_YEAR and day != (start - hours.start).date():
        end = datetime.combine(day, time()) + (offset or timedelta())
        if not timedelta() <= end - start <= _DAY or offset is None:
            raise ValueError("it does not end within a day of its start; give each day a row")
        return end
    if offset is None:
        return start
    length = offset - hours.start
    return start + (length if length >= timedelta() else length + _DAY)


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


def _zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; name one like Europe/Paris") from None
