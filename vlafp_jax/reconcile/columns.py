"""Which column of a schedule says what."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from vlafp_jax.errors import ConfigError, SheetError
from vlafp_jax.sheets import Row, Table, field_name, references

WORKSHEET = "worksheet"  # stands for a header, where the worksheets are named after stations

# What each field's column may be called, best first.
_USUAL = {
    "spot": ",".join([*references.COLUMNS, "isci", "ad id", "isrc"]),
    "date": "date, air date, airdate, broadcast date, tx date, start date, dates, flight, "
    "flight dates, flight start, date from, from date, first date, day",
    "end_date": "end date, flight end, date to, to date, last date, stop date",
    "days": "days, weekdays, days of week, day",
    "time": "time, datetime, date time, date/time, date and time, date & time, timestamp, "
    "air time, airtime, tx time, scheduled, scheduled time, booked, booked time, when, start, "
    "start time, from, utc start, utc",
    "daypart": "daypart, day part, time band, timeband, window, slot",
    "end": "end, end time, to, until",
    "station": "station, station name, radio station, tv station, call letters, call sign, "
    "callsign, channel, outlet, broadcaster, network, source",
    "timezone": "timezone, time zone, tz",
    "count": "count, spots, plays, quantity, qty, no. of spots, no of spots, # of spots, "
    "number of spots, no. spots, spot count, units, insertions, total spots",
    "advertiser": "advertiser, advertiser name, client",
}
HEADERS = {field: [*map(field_name, usual.split(","))] for field, usual in _USUAL.items()}
FIELDS = tuple(HEADERS)
_GROUPS = ("title", "advertiser")  # several spots may share one

# For a field, its header, or one for each kind of worksheet. An empty one means none.
Chosen = Mapping[str, str | Sequence[str]]


class Reading(NamedTuple):
    """How one table is read."""

    table: Table
    columns: dict[str, str]  # by field
    station: str = ""  # of every row, from the worksheet's name

    def get(self, row: Row, field: str) -> str:
        return row.cells[self.columns[field]] if field in self.columns else ""

    @property
    def others(self) -> dict[str, str]:
        """The headers of the columns that are only carried into the records."""
        used = {column for field, column in self.columns.items() if field != "advertiser"}
        return {name: text for name, text in self.table.headers.items() if name not in used}


class Columns:
    """The usual headers, with those that the user chose in their place."""

    def __init__(self, chosen: Chosen, metadata_fields: Iterable[str]) -> None:
        self._chosen: dict[str, list[str]] = {}
        for given, headers in chosen.items():
            field = "spot" if field_name(given) == "reference" else field_name(given)
            if field not in FIELDS:
                raise ConfigError(f"a column cannot be {given!r}; choose {', '.join(FIELDS)}")
            listed = [headers] if isinstance(headers, str) else headers
            self._chosen.setdefault(field, []).extend(map(field_name, listed))
        taken = {name for names in self._chosen.values() for name in names}
        self._groups = [*_GROUPS, *sorted(metadata_fields)]
        self._usual = {
            field: [] if "" in self._chosen.get(field, ()) else [n for n in names if n not in taken]
            for field, names in HEADERS.items()
        }

    @property
    def required(self) -> dict[str, list[str]]:
        times = [name for field in ("time", "daypart", "date") for name in self._names(field)]
        return {"spot": [*self._names("spot"), *self._groups], "time": times}

    def read(
        self, tables: Sequence[Table], name: str, directory: references.Directory
    ) -> list[Reading]:
        present = {column: text for table in tables for column, text in table.headers.items()}
        for field, names in self._chosen.items():
            for each in names:
                if each and each not in present and (field, each) != ("station", WORKSHEET):
                    raise SheetError(
                        f"{name}: has no column {each!r} to read as {field}; choose one of "
                        + ", ".join(map(repr, [*present.values()][:30]))
                    )
        return [self._reading(table, directory) for table in tables]

    def may_name_stations(self, reading: Reading) -> bool:
        """Whether only its worksheet's name is left to tell the station."""
        is_open = "station" not in reading.columns and "" not in self._chosen.get("station", ())
        return is_open and reading.table.title is not None

    @property
    def has_stations_as_worksheets(self) -> bool:
        return WORKSHEET in self._chosen.get("station", ())

    def _names(self, field: str) -> list[str]:
        return [*filter(None, self._chosen.get(field, ())), *self._usual[field]]

    def _reading(self, table: Table, directory: references.Directory) -> Reading:
        columns: dict[str, str] = {}
        for field in FIELDS:
            names = [name for name in self._names(field) if name in table.headers]
            if field == "spot" and not set(names) & set(self._chosen.get(field, ())):
                names = [*directory.best_first(names, table.rows), *self._groups]
            free = (n for n in names if n not in columns.values() or field == "advertiser")
            if found := next((name for name in free if name in table.headers), None):
                columns[field] = found
        # Beside each airing's own date, a start and an end are those of the whole campaign.
        starts = {"start_date", "flight_start"} & table.headers.keys()
        if starts - {columns.get("date")} and "end_date" not in self._chosen:
            columns.pop("end_date", None)
        if twice := set(columns.values()).intersection(table.repeated):
            raise SheetError(f"{table.place}: two columns named {min(twice)}; delete or rename one")
        return Reading(table, columns)
