"""Questions to the log that also need the catalogue, or the stations as they are now."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime, tzinfo

from vlafp_jax.output.rows import Row
from vlafp_jax.output.text import local_time
from vlafp_jax.server.log import database, reading
from vlafp_jax.server.searching import folded, matching
from vlafp_jax.server.service import Service
from vlafp_jax.sheets import field_name

COLUMNS = ("local", "duration", "fields")


def narrowed(
    service: Service, wanted: reading.Filter, words: str, station: str, fields: Mapping[str, str]
) -> reading.Filter:
    """A station's whole name finds that one alone; anything else finds all that hold its words."""
    if station.strip():
        with database.reading(service.log.file) as connection:
            known = connection.execute("SELECT id, name FROM stations").fetchall()
        names = [folded(name) for _, name in known]
        exact = [place for place, name in enumerate(names) if name == folded(station.strip())]
        ids = [known[place][0] for place in exact or matching(names, station)]
        wanted = replace(wanted, station_ids=ids)
    if words.strip() or fields:
        found = service.labels().find(words, {field_name(name): fields[name] for name in fields})
        if found is None and wanted.event in (None, "airing"):
            return replace(wanted, event="airing")
        return replace(wanted, label_ids=found or ())
    return wanted


def ongoing(service: Service, wanted: reading.Filter, now: datetime) -> list[Row]:
    """The open gaps that pass a filter."""
    if not wanted.all_outages or wanted.struck == "only" or database.GAP not in wanted.kinds:
        return []
    first, last = wanted.range_ms
    rows = [
        row
        for row in service.stations.outages(now)
        if first <= database.to_ms(now) and database.to_ms(_time(row, "utc_start")) <= last
    ]
    if rows:
        with database.reading(service.log.file) as connection:
            stations = reading.stations_of(connection, wanted)
        rows = [row for row in rows if row["station_id"] in stations]
    return rows


class MoreColumns:
    """Those of `COLUMNS` that were asked for, which follow the log's own."""

    def __init__(self, service: Service, asked: Collection[str], zone: tzinfo) -> None:
        self._asked, self._zone = asked, zone
        self._labels = service.labels() if "fields" in asked else None
        self._fields = self._labels.field_names if self._labels else []
        self.names = [
            *["local_start", "local_end"] * ("local" in asked),
            *["duration"] * ("duration" in asked),
            *(f"field.{name}" for name in self._fields),
        ]

    def added_to(self, row: Row) -> Row:
        if "local" in self._asked:
            for edge in ("start", "end"):
                row[f"local_{edge}"] = local_time(_time(row, f"utc_{edge}"), self._zone)
        if "duration" in self._asked:
            row["duration"] = (_time(row, "utc_end") - _time(row, "utc_start")).total_seconds()
        if self._labels:
            fields = self._labels.fields_of(row["reference_id"], row["metadata"])
            row |= {f"field.{name}": fields.get(name) for name in self._fields}
        return row


def _time(row: Row, field: str) -> datetime:
    return datetime.fromisoformat(row[field])
