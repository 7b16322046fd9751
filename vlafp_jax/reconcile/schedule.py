"""A schedule's rows as bookings."""

import logging
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, tzinfo
from functools import cached_property, partial
from typing import NamedTuple

from vlafp_jax import sheets
from vlafp_jax.errors import ConfigError, SheetError
from vlafp_jax.reconcile import dates, remarks, timing
from vlafp_jax.reconcile.booking import Booking, Flight
from vlafp_jax.reconcile.columns import Chosen, Columns, Reading
from vlafp_jax.reconcile.log import Log
from vlafp_jax.reconcile.stations import Stations
from vlafp_jax.sheets.references import Directory, fold

_log = logging.getLogger(__name__)

MAX_BOOKINGS = 250_000
# Each record repeats its row, and each day of a flight is looked at: these bound both, on average.
_CHARACTERS_PER_BOOKING, _FLIGHT_DAYS_PER_BOOKING = 1000, 4
_NO_HEADER = "add one, or say which is which with --column FIELD=HEADER"


class Schedule(NamedTuple):
    name: str
    bookings: list[Booking]
    zone: tzinfo  # the one that was given, or else the commonest
    readings: list[Reading]
    remarks: list[remarks.Remark]  # on how it was read


def read_schedule(
    data: bytes,
    name: str,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    known: Log | None = None,
) -> list[Booking]:
    """The bookings of `parse_schedule`, whose warnings are logged."""
    schedule = parse_schedule(data, name, timezone=timezone, date_order=date_order, known=known)
    for remark in schedule.remarks:
        _log.log(logging.WARNING if remark.is_warning else logging.INFO, "%s", remark.text)
    return schedule.bookings


def parse_schedule(
    data: bytes,
    name: str,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    known: Log | None = None,
    columns: Chosen | None = None,
    encoding: str | None = None,
    aliases: Mapping[str, Sequence[str]] | None = None,
    most_bookings: int = MAX_BOOKINGS,
    directory: Directory | None = None,
) -> Schedule:
    """A CSV file or a workbook. Times without a zone are in `timezone`, or UTC.

    The names in `known` tell which column has the spots, and whether worksheets are stations.
    `directory` is of those names, if one is at hand.
    """
    if date_order not in (None, *dates.DATE_ORDERS):
        raise ConfigError(f"the date order is {date_order!r}; choose dmy or mdy")
    try:
        zone = timing.zone_named(timezone) if timezone else UTC
    except ValueError as error:
        raise ConfigError(str(error)) from None
    known = known or Log()
    labels = known.labels
    headers = Columns(columns or {}, {field for label in labels for field in label.metadata})
    sheet = sheets.read_sheet(
        data, name, headers.required, encoding=encoding, most_rows=most_bookings, remedy=_NO_HEADER
    )
    readings = headers.read(sheet.tables, name, directory or Directory(labels))
    readings = _with_stations(readings, headers, Stations(known.stations, aliases or {}))
    order = date_order or dates.evident_order(
        reading.get(row, field)
        for reading in readings
        for field in ("date", "end_date", "time", "daypart", "end")
        for row in reading.table.rows
    )
    ledger, said = _Ledger(zone, order, most_bookings), remarks.on_file(name, sheet)
    for reading in readings:
        totals = ledger.add(reading)
        said += remarks.on_table(reading, totals, among=len(readings))
    if not ledger.bookings:
        raise SheetError(f"{name}: has no bookings under its header; export it again")
    if not timezone:
        zone = Counter(booking.zone for booking in ledger.bookings).most_common(1)[0][0]
    return Schedule(name, ledger.bookings, zone, readings, said)


def _with_stations(readings: list[Reading], headers: Columns, stations: Stations) -> list[Reading]:
    """If one worksheet is named after a station, then so are the others."""
    titles = [each.table.title or "" for each in readings if headers.may_name_stations(each)]
    if not (headers.has_stations_as_worksheets or any(map(stations.sources_of, titles))):
        return readings
    return [
        each._replace(station=each.table.title or "") if headers.may_name_stations(each) else each
        for each in readings
    ]


class _Ledger:
    """Gathers bookings, and refuses a row that is too many before any is made of it."""

    def __init__(self, zone: tzinfo, order: str | None, most: int) -> None:
        self.bookings: list[Booking] = []
        self._zone, self._order, self._most = zone, order, most
        self._flights: dict[tuple[timing.When, tzinfo], Flight] = {}
        self._characters = self._flight_days = 0

    def add(self, reading: Reading) -> list[int]:
        """Returns the numbers of the rows that were skipped as totals."""
        rows, totals, sums = reading.table.rows, [], _Totals(reading)
        times = (reading.get(row, field) for row in rows for field in ("time", "end"))
        is_compact = any(len(text) in (3, 4) and text.isdecimal() for text in times)
        others = reading.others
        for row in rows:
            try:
                booking = self._booking(reading, row, others, is_compact)
            except (ValueError, SheetError) as error:
                if sums.has(row):
                    totals.append(row.number)
                    continue
                raise error if isinstance(error, SheetError) else row.error(str(error)) from None
            plays = _plays(reading, row)
            self._characters += plays * sum(map(len, [*row.cells.values(), *others.values()]))
            size = max(
                len(self.bookings) + plays,
                self._characters / _CHARACTERS_PER_BOOKING,
                self._flight_days / _FLIGHT_DAYS_PER_BOOKING,
            )
            if size > self._most:
                raise row.error(
                    f"the schedule is past the limit of {self._most:,} bookings (fewer with very "
                    "long rows or flights); split it"
                )
            self.bookings += [booking] * plays
        return totals

    def _booking(
        self, reading: Reading, row: sheets.Row, others: dict[str, str], is_compact: bool
    ) -> Booking:
        cell = partial(reading.get, row)
        when = timing.read_when(cell, self._order, is_compact)
        zone = timing.zone_named(cell("timezone")) if cell("timezone") else self._zone
        zone = when.hours.zone or (UTC if reading.columns.get("time", "")[:3] == "utc" else zone)
        flight = self._flight(when, zone) if when.first < when.last else None
        days = flight.days if flight else [timing.period(when.first, when.hours, zone)]
        row.text(column := reading.columns["spot"])
        station = " ".join(unicodedata.normalize("NFC", cell("station") or reading.station).split())
        times = (days[0][0], days[-1][1], zone)
        facts = (cell("advertiser"), reading.table.title, others)
        return Booking(row, column, station, *times, flight, *facts)

    def _flight(self, when: timing.When, zone: tzinfo) -> Flight:
        if (when, zone) not in self._flights:
            self._flights[when, zone] = timing.flight(when, zone)
            self._flight_days += (when.last - when.first).days
        return self._flights[when, zone]


class _Totals:
    """`Total Radio One` sums the rows of that station. `Total Wine` is a faulty booking."""

    def __init__(self, reading: Reading) -> None:
        self._table = reading.table

    def has(self, row: sheets.Row) -> bool:
        subject = row.total_of
        return subject is not None and (not subject or fold(subject) in self._subjects)

    @cached_property
    def _subjects(self) -> set[str]:
        cells = {cell for row in self._table.rows for cell in row.cells.values()}
        return set(map(fold, [*cells, self._table.title or ""]))


def _plays(reading: Reading, row: sheets.Row) -> int:
    text = reading.get(row, "count") or "1"
    if reading.columns.get("count") in row.merged:
        raise row.error("its count is merged with the row above; give each row its own")
    with suppress(ValueError):
        count = float(text.replace(",", "."))
        if count >= 0 and count.is_integer() and not re.search(r"[.,]\d{3}$", text):  # 1,000
            return int(min(count, sys.maxsize))
    raise row.error(f"{text!r} is not a number of plays; write a whole number, like 12 or 1000")
