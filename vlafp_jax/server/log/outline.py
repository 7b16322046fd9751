"""A range of the log in outline, for drawing. Where it is crowded, neighbours are drawn as one."""

import sqlite3
from datetime import datetime

from vlafp_jax.output.rows import Row
from vlafp_jax.output.text import iso_time
from vlafp_jax.server.log.database import OUTAGES, from_ms, to_ms

MOST_SINGLE = 3000  # airings, and as many outages
_SLOTS = 72  # a station, where there are more
_FIELDS = ("id", "station_id", "kind", "reference", "reason", "count")


def outline(connection: sqlite3.Connection, first: datetime, last: datetime) -> list[Row]:
    """Every row that stands and overlaps the range is in one item, whose `count` says so."""
    start, end = to_ms(first), to_ms(last)
    items = []
    for of_outages in (False, True):
        source = (
            "FROM events INDEXED BY by_end WHERE end_ms >= ? AND start_ms <= ? "
            f"AND struck IS NULL AND (kind IN {OUTAGES}) = {of_outages}"
        )
        reason = "json_extract(record, '$.reason')" if of_outages else "NULL"
        found = connection.execute(
            f"SELECT id, station_id, kind, reference, {reason}, 1, start_ms, end_ms {source} "
            "LIMIT ?",
            (start, end, MOST_SINGLE + 1),
        ).fetchall()
        if len(found) > MOST_SINGLE:
            kind = "kind" if of_outages else "'airings'"
            found = connection.execute(
                f"SELECT NULL, station_id, {kind}, NULL, NULL, count(*), min(start_ms), "
                f"max(end_ms) {source} GROUP BY 2, 3, start_ms / {(end - start) // _SLOTS}",
                (start, end),
            ).fetchall()
        items += [
            dict(zip(_FIELDS, facts, strict=True))
            | {"utc_start": iso_time(from_ms(begins)), "utc_end": iso_time(from_ms(ends))}
            for *facts, begins, ends in found
        ]
    return items
