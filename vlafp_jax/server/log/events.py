"""Rows of the log: writing one, and finding what it would repeat."""

import json
import sqlite3
from dataclasses import replace
from datetime import datetime

from vlafp_jax.monitoring.events import Gap
from vlafp_jax.output.rows import Row, event_row
from vlafp_jax.output.text import printable
from vlafp_jax.server.log import joining
from vlafp_jax.server.log.database import GAP, OUTAGES, SILENCE, from_ms, to_ms
from vlafp_jax.server.log.stations import Station

_EDGE_MS = 500  # by which two hearings may place an airing's end differently
_COLUMNS = "kind, start_ms, end_ms, reference, reference_id, record, label_id"
_PLACES = "?, ?, ?, ?, ?, ?, ?"


class Silence(Gap):
    """Dead air. Unlike in a gap, the station was heard, so nothing can have aired unnoticed."""


def last_id(connection: sqlite3.Connection) -> int:
    return connection.execute("SELECT coalesce(max(id), 0) FROM events").fetchone()[0]


def insert_event(connection: sqlite3.Connection, station_id: int, row: Row) -> int:
    inserted = connection.execute(
        f"INSERT INTO events (revision, station_id, {_COLUMNS}) VALUES (1, ?, {_PLACES})",
        (station_id, *_values(connection, row)),
    )
    assert inserted.lastrowid is not None
    return inserted.lastrowid


def revise(connection: sqlite3.Connection, event_id: int, row: Row) -> None:
    connection.execute(
        f"UPDATE events SET ({_COLUMNS}) = ({_PLACES}), revision = revision + 1 WHERE id = ?",
        (*_values(connection, row), event_id),
    )


def extend_silence(connection: sqlite3.Connection, station: Station, silence: Silence) -> bool:
    """Its row grows while it lasts, so that a kill loses none of it. True if the row is new."""
    row = event_row(silence) | {"query": station.name, "event": SILENCE}
    begun = connection.execute(
        "SELECT id FROM events WHERE kind = ? AND station_id = ? AND start_ms = ?",
        (SILENCE, station.id, _ms(row["utc_start"])),
    ).fetchone()
    if begun:
        revise(connection, begun[0], row)
    else:
        insert_event(connection, station.id, row)
    return not begun


def same_play(
    connection: sqlite3.Connection, station: Station, row: Row, ids: tuple[int, int]
) -> tuple[int, Row] | None:
    """An earlier hearing of this airing, with an id in that range."""
    earliest = round(1000 * (joining.origin(row) - joining.CLOCK_ERROR_SECONDS))
    latest = _ms(row["utc_end"]) + round(1000 * joining.CLOCK_ERROR_SECONDS)
    candidates = connection.execute(
        "SELECT id, record FROM events INDEXED BY by_reference_id WHERE reference_id = ? "
        "AND start_ms BETWEEN ? AND ? AND station_id = ? AND id BETWEEN ? AND ?",
        (row["reference_id"], earliest, latest, station.id, *ids),
    ).fetchall()
    logged = ((event_id, json.loads(record)) for event_id, record in candidates)
    return next((each for each in logged if joining.is_same_play(each[1], row)), None)


def is_fragment(
    connection: sqlite3.Connection, station: Station, row: Row, ids: tuple[int, int]
) -> bool:
    """Heard again from its middle, a logged airing may pass for another version of its spot."""
    if row["verdict"] == "whole":
        return False
    holders = connection.execute(
        "SELECT 1 FROM events INDEXED BY by_end WHERE end_ms >= ? AND start_ms <= ? "
        "AND station_id = ? AND kind NOT IN (?, ?) AND id BETWEEN ? AND ?",
        (_ms(row["utc_end"]) - _EDGE_MS, _ms(row["utc_start"]), station.id, *OUTAGES, *ids),
    )
    return holders.fetchone() is not None


def new_part(
    connection: sqlite3.Connection, station: Station, gap: Gap, first_id: int
) -> Gap | None:
    """Gaps do not overlap, although buffered sound is dated early and a recording is read again.

    Only a gap that it does overlap counts: others may be dated later, as a recording's are.
    """
    if gap.utc_start is None or gap.utc_end is None:
        return None
    start, end = to_ms(gap.utc_start), to_ms(gap.utc_end)
    other = connection.execute(
        "SELECT start_ms, end_ms FROM events INDEXED BY by_kind_and_station WHERE kind = ? "
        "AND station_id = ? AND start_ms <= ? AND id >= ? ORDER BY start_ms DESC, id DESC LIMIT 1",
        (GAP, station.id, end, first_id),
    ).fetchone()
    if other and other[1] < end:
        start = max(start, other[1])
    elif other and other[0] > start:
        end = other[0]
    elif other:
        return None
    return replace(gap, utc_start=from_ms(start), utc_end=from_ms(max(start, end)))


def _values(connection: sqlite3.Connection, row: Row) -> tuple[object, ...]:
    name = row["reference"] and printable(row["reference"])  # SQLite refuses undecodable names.
    label_id = None
    if name is not None:
        label = (row["reference_id"], name, _json(row["metadata"]))
        connection.execute("INSERT OR IGNORE INTO labels VALUES (NULL, ?, ?, ?)", label)
        (label_id,) = connection.execute(
            "SELECT id FROM labels WHERE (reference_id, reference, metadata) = (?, ?, ?)", label
        ).fetchone()
    times = (_ms(row["utc_start"]), _ms(row["utc_end"]))
    return (row["verdict"] or row["event"], *times, name, row["reference_id"], _json(row), label_id)


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def _ms(iso_time: str) -> int:
    return to_ms(datetime.fromisoformat(iso_time))
