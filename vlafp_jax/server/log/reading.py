"""Questions put to the log. A page is read from an index, so the log's size hardly matters."""

import json
import sqlite3
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from vlafp_jax.output.rows import MONITOR_FIELDS, Row
from vlafp_jax.output.text import printable
from vlafp_jax.server.log.database import GAP, to_ms

LOG_FIELDS = (*MONITOR_FIELDS, "station", "station_id", "id", "revision")
_LATEST_MS = 2**62
_SELECT = (
    "SELECT start_ms, id, revision, station_id, record, "
    "EXISTS (SELECT 1 FROM excerpts WHERE event_id = id) FROM events"
)


class Cursor(NamedTuple):
    """The last event of a page. Events that arrive meanwhile shift nothing."""

    start_ms: int
    id: int


@dataclass(frozen=True)
class Filter:
    station: str | None = None  # a name or an id
    reference: str | None = None  # likewise
    verdict: str | None = None
    event: str | None = None
    since: datetime | None = None  # events that start at or after this
    until: datetime | None = None  # and before this
    oldest_first: bool = False


def page(
    connection: sqlite3.Connection, wanted: Filter, after: Cursor | None, limit: int
) -> tuple[list[Row], Cursor | None]:
    """Up to `limit` events, and where the next page starts if there is one."""
    first = to_ms(wanted.since) if wanted.since else -_LATEST_MS
    last = to_ms(wanted.until) - 1 if wanted.until else _LATEST_MS
    index, conditions = _narrow(connection, wanted)
    if after and wanted.oldest_first:
        first = max(first, after.start_ms)
        conditions["(start_ms, id) > (?, ?) IS TRUE"] = after
    elif after:
        last = min(last, after.start_ms)
        conditions["(start_ms, id) < (?, ?) IS TRUE"] = after  # As a test, not a second range.
    conditions["start_ms BETWEEN ? AND ?"] = (first, last)
    order = "ASC" if wanted.oldest_first else "DESC"
    found = connection.execute(
        f"{_SELECT} INDEXED BY {index} WHERE {' AND '.join(conditions)} "
        f"ORDER BY start_ms {order}, id {order} LIMIT ?",
        (*(value for values in conditions.values() for value in values), limit + 1),
    ).fetchall()
    cursor = Cursor(*found[limit - 1][:2]) if len(found) > limit else None
    return [_row(*columns[1:]) for columns in found[:limit]], cursor


def overlapping(
    connection: sqlite3.Connection, first: datetime, last: datetime, limit: int = -1
) -> list[Row]:
    """Events with any part in that range, by their ends; the latest, if there is a limit."""
    found = connection.execute(
        f"{_SELECT} INDEXED BY by_end WHERE end_ms >= ? AND start_ms <= ? "
        "ORDER BY end_ms DESC LIMIT ?",
        (to_ms(first), to_ms(last), limit),
    )
    return [_row(*columns[1:]) for columns in found][::-1]


def event(connection: sqlite3.Connection, event_id: int) -> Row:
    return _row(*connection.execute(f"{_SELECT} WHERE id = ?", (event_id,)).fetchone()[1:])


def excerpt(connection: sqlite3.Connection, event_id: int) -> bytes | None:
    found = connection.execute("SELECT sound FROM excerpts WHERE event_id = ?", (event_id,))
    return (found.fetchone() or [None])[0]


def _narrow(connection: sqlite3.Connection, wanted: Filter) -> tuple[str, dict[str, tuple]]:
    """The index that leaves the least to sift, and the conditions other than time."""
    index = "by_start"
    conditions: dict[str, tuple] = {}
    if wanted.station is not None:
        station = connection.execute(
            "SELECT id FROM stations WHERE name = :given OR CAST(id AS TEXT) = :given "
            "ORDER BY name = :given DESC",
            {"given": printable(wanted.station)},
        ).fetchone()
        index, conditions["station_id = ?"] = "by_station", station or (0,)
    if kind := wanted.verdict or (wanted.event == GAP and GAP):
        index = "by_kind" if wanted.station is None else "by_kind_and_station"
        conditions["kind = ?"] = (kind,)
    if wanted.event is not None:
        conditions["(kind = ?) = ?"] = (GAP, wanted.event == GAP)
    if wanted.reference is not None:
        given = (printable(wanted.reference),)
        is_id = connection.execute("SELECT 1 FROM events WHERE reference_id = ?", given).fetchone()
        column = "reference_id" if is_id else "reference"
        index, conditions[f"{column} = ?"] = f"by_{column}", given
    return index, conditions


def _row(event_id: int, revision: int, station_id: int, record: str, has_excerpt: int) -> Row:
    row = json.loads(record)
    return row | {
        "station": row["query"],
        "station_id": station_id,
        "id": event_id,
        "revision": revision,
        "excerpt": f"/api/v1/airings/{event_id}/excerpt" if has_excerpt else None,
    }
