"""When each reference was in the catalogue, and so was being looked for."""

import json
import sqlite3
from collections.abc import Iterable, Mapping, Set
from datetime import datetime

from vlafp_jax.catalog import Reference
from vlafp_jax.reconcile.periods import ALWAYS, Period
from vlafp_jax.server.log.database import from_ms, to_ms


def is_begun(connection: sqlite3.Connection) -> bool:
    """Format 1 did not keep this. Until a server has started on such a log, it is estimated."""
    has_table = connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'searched'").fetchone()
    return bool(has_table and connection.execute("SELECT 1 FROM searched").fetchone())


def begin(connection: sqlite3.Connection, references: Iterable[Reference]) -> None:
    """A new log has heard nothing yet, so it has had these references for all of its time."""
    is_new = connection.execute("SELECT 1 FROM stations").fetchone() is None
    starts = _estimated(connection, references)
    connection.executemany(
        "INSERT INTO searched VALUES (?, ?, NULL)",
        ((key, to_ms(ALWAYS[0] if is_new else start)) for key, start in starts.items()),
    )


def update(connection: sqlite3.Connection, present: Set[str], now: datetime) -> None:
    """Note the references that have come and gone, by their ids."""
    found = connection.execute("SELECT reference_id, rowid FROM searched WHERE until_ms IS NULL")
    known = dict(found.fetchall())
    connection.executemany(
        "UPDATE searched SET until_ms = ? WHERE rowid = ?",
        ((to_ms(now), known[key]) for key in known.keys() - present),
    )
    connection.executemany(
        "INSERT INTO searched VALUES (?, ?, NULL)",
        ((key, to_ms(now)) for key in present - known.keys()),
    )


def add(connection: sqlite3.Connection, ids: Set[str], periods: Iterable[Period]) -> None:
    """Note earlier periods, whose kept sound has been searched for these references."""
    connection.executemany(
        "INSERT INTO searched VALUES (?, ?, ?)",
        ((key, to_ms(since), to_ms(until)) for since, until in periods for key in ids),
    )


def read(
    connection: sqlite3.Connection, references: Iterable[Reference], ids: Set[str] | None = None
) -> dict[str, list[Period]]:
    if not is_begun(connection):
        return {
            key: [(start, ALWAYS[1])] for key, start in _estimated(connection, references).items()
        }
    periods: dict[str, list[Period]] = {}
    for key, since, until in connection.execute(
        "SELECT * FROM searched WHERE ? OR reference_id IN (SELECT value FROM json_each(?))",
        (ids is None, json.dumps([*(ids or ())])),
    ):
        periods.setdefault(key, []).append((from_ms(since), from_ms(until) if until else ALWAYS[1]))
    return periods


def _estimated(
    connection: sqlite3.Connection, references: Iterable[Reference]
) -> Mapping[str, datetime]:
    """When each was last indexed, or else first heard: indexing it again resets `added`."""
    first = "SELECT reference_id, min(start_ms) FROM events GROUP BY reference_id"
    heard = {key: from_ms(start) for key, start in connection.execute(first)}
    return {
        each.reference_id: min(each.added, heard.get(each.reference_id, each.added))
        for each in references
    }
