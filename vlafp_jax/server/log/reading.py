"""Questions put to the log. A page is read from an index, so the log's size hardly matters."""

import json
import sqlite3
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal, NamedTuple, get_args

from vlafp_jax.catalog.storage.database import format_of
from vlafp_jax.output.rows import MONITOR_FIELDS, Row
from vlafp_jax.output.text import printable
from vlafp_jax.records import Verdict
from vlafp_jax.server.log.database import GAP, OUTAGES, SILENCE, to_ms
from vlafp_jax.server.log.schema import DAY_MS

LOG_FIELDS = (*MONITOR_FIELDS, "station", "station_id", "id", "revision")
VERDICTS: tuple[str, ...] = get_args(Verdict)
Struck = Literal["exclude", "include", "only"]

_LATEST_MS = 2**62
_MOST_MERGED_LABELS = 1000  # Past this many, it is quicker to sift the events in order.


class Cursor(NamedTuple):
    """The last event of a page. Events that arrive meanwhile shift nothing."""

    start_ms: int
    id: int


@dataclass(frozen=True)
class Filter:
    station: str | None = None  # a name or an id
    reference: str | None = None  # likewise
    verdict: str | None = None
    event: str | None = None  # airing, gap, silence, or outage for both of those
    since: datetime | None = None  # events that start at or after this
    until: datetime | None = None  # and before this
    oldest_first: bool = False
    station_ids: Collection[int] | None = None
    label_ids: Collection[int] | None = None
    struck: Struck = "exclude"
    all_outages: bool = False  # with dead air, and with outages that began before `since`

    @property
    def kinds(self) -> list[str]:
        usual = (*VERDICTS, *(OUTAGES if self.all_outages else [GAP]))
        named = {None: usual, "airing": VERDICTS, "outage": OUTAGES}.get(self.event, [self.event])
        is_named = self.reference is not None or self.label_ids is not None
        kinds = [kind for kind in named if kind and self.verdict in (None, kind)]
        return [kind for kind in kinds if kind in VERDICTS or not is_named]

    @property
    def range_ms(self) -> tuple[int, int]:
        first = to_ms(self.since) if self.since else -_LATEST_MS
        return first, to_ms(self.until) - 1 if self.until else _LATEST_MS


def page(
    connection: sqlite3.Connection, wanted: Filter, after: Cursor | None, limit: int
) -> tuple[list[Row], Cursor | None]:
    """Up to `limit` events, and where the next page starts if there is one."""
    first, last = wanted.range_ms
    index, tests, values = _narrow(connection, wanted)
    if index == "by_label" and len(wanted.label_ids or ()) > _MOST_MERGED_LABELS:
        index = "by_start"
    order, beyond = ("ASC", ">") if wanted.oldest_first else ("DESC", "<")
    keys = _begun_before(connection, wanted)
    if after:
        if wanted.oldest_first:
            first = max(first, after.start_ms)
        else:
            last = min(last, after.start_ms)
        # As a test, not a second range.
        tests += f" AND (start_ms, id) {beyond} ({after.start_ms}, {after.id}) IS TRUE"
        keys = [key for key in keys if key != after and (key > after) == wanted.oldest_first]
    keys += connection.execute(
        f"SELECT start_ms, id FROM events INDEXED BY {index} WHERE {tests} "
        f"AND {_struck_test(connection, wanted.struck)} AND start_ms BETWEEN ? AND ? "
        f"ORDER BY start_ms {order}, id {order} LIMIT ?",
        (*values, first, last, limit + 1),
    )
    keys.sort(reverse=not wanted.oldest_first)
    cursor = Cursor(*keys[limit - 1]) if len(keys) > limit else None
    select = f"{_select(connection)} WHERE id = ?"
    rows = [_row(*connection.execute(select, key[1:]).fetchone()) for key in keys[:limit]]
    return rows, cursor


def count(connection: sqlite3.Connection, wanted: Filter) -> int:
    """Of all the pages. Whole days are summed from their tallies, where the filters allow."""

    def counted(wanted: Filter, first: int, last: int) -> int:
        index, tests, values = _narrow(connection, wanted)
        return connection.execute(
            f"SELECT count(*) FROM events INDEXED BY {index} WHERE {tests} "
            f"AND {_struck_test(connection, wanted.struck)} AND start_ms BETWEEN ? AND ?",
            (*values, first, last),
        ).fetchone()[0]

    (first, last), earlier = wanted.range_ms, len(_begun_before(connection, wanted))
    if wanted.struck == "only":
        return earlier + counted(wanted, first, last)
    struck = wanted.struck == "exclude" and counted(replace(wanted, struck="only"), first, last)
    every = replace(wanted, struck="include")
    first_day, end_day = max(1, -(-first // DAY_MS)), (last + 1) // DAY_MS
    if wanted.reference is not None or wanted.label_ids is not None or first_day >= end_day:
        return earlier + counted(every, first, last) - struck
    _, tests, values = _narrow(connection, every)
    (days,) = connection.execute(
        f"SELECT coalesce(sum(count), 0) FROM tallies WHERE {tests} AND day >= ? AND day < ?",
        (*values, first_day, end_day),
    ).fetchone()
    edges = counted(every, first, first_day * DAY_MS - 1) + counted(every, end_day * DAY_MS, last)
    return earlier + days + edges - struck


def overlapping(
    connection: sqlite3.Connection,
    first: datetime,
    last: datetime,
    ids: Collection[str] | None = None,
) -> list[Row]:
    """The airings and gaps that stand, with any part in that range, by their ends.

    With `ids`, only the airings of those references.
    """
    of_ids = "reference_id IS NULL OR reference_id IN (SELECT value FROM json_each(?))"
    found = connection.execute(
        f"{_select(connection)} INDEXED BY by_end WHERE end_ms >= ? AND start_ms <= ? "
        f"AND kind != ? AND {_struck_test(connection, 'exclude')} AND (? OR {of_ids}) "
        "ORDER BY end_ms",
        (to_ms(first), to_ms(last), SILENCE, ids is None, json.dumps([*(ids or ())])),
    )
    return [_row(*columns) for columns in found]


def event(connection: sqlite3.Connection, event_id: int) -> Row:
    return _row(*connection.execute(f"{_select(connection)} WHERE id = ?", (event_id,)).fetchone())


def excerpt(connection: sqlite3.Connection, event_id: int) -> bytes | None:
    found = connection.execute("SELECT sound FROM excerpts WHERE event_id = ?", (event_id,))
    return (found.fetchone() or [None])[0]


def stations_of(connection: sqlite3.Connection, wanted: Filter) -> list[int]:
    """The ids of those that pass. Of a name and an id that are spelled alike, it is the name."""
    names = dict(connection.execute("SELECT id, name FROM stations"))
    ids = [*names]
    if wanted.station is not None:
        named = [key for key in ids if names[key] == wanted.station]
        ids = named or [key for key in ids if str(key) == wanted.station]
    return [key for key in ids if wanted.station_ids is None or key in wanted.station_ids]


def _begun_before(connection: sqlite3.Connection, wanted: Filter) -> list[tuple[int, int]]:
    """The start and id of outages that reach into the range: at most one of a kind a station."""
    first, last = wanted.range_ms
    if not (wanted.all_outages and wanted.since and first <= last):
        return []
    latest = (
        "SELECT start_ms, id FROM events WHERE id = (SELECT id FROM events INDEXED BY "
        "by_kind_and_station WHERE kind = ? AND station_id = ? AND start_ms < ? "
        "ORDER BY start_ms DESC LIMIT 1) AND end_ms > ? "
        f"AND {_struck_test(connection, wanted.struck)}"
    )
    return [
        key
        for station_id in stations_of(connection, wanted)
        for kind in set(OUTAGES).intersection(wanted.kinds)
        for key in connection.execute(latest, (kind, station_id, first, first))
    ]


def _narrow(connection: sqlite3.Connection, wanted: Filter) -> tuple[str, str, list[str]]:
    """The index that leaves the least to sift, and the tests of kind, station and reference."""
    kinds, values = wanted.kinds, []
    tests = [f"kind IN ({', '.join(map(repr, kinds or ['none']))})"]
    is_rare = len(kinds) < len(VERDICTS)
    index = "by_kind" if is_rare else "by_start"
    if wanted.station is not None or wanted.station_ids is not None:
        index = "by_kind_and_station" if is_rare else "by_station"
        tests.append(f"station_id IN ({_listed(stations_of(connection, wanted))})")
    if wanted.label_ids is not None:
        index = "by_label"
        tests.append(f"label_id IN ({_listed(wanted.label_ids)})")
    if wanted.reference is not None:
        values.append(printable(wanted.reference))
        is_id = connection.execute("SELECT 1 FROM events WHERE reference_id = ?", values).fetchone()
        column = "reference_id" if is_id else "reference"
        index = f"by_{column}"
        tests.append(f"{column} = ?")
    return "by_struck" if wanted.struck == "only" else index, " AND ".join(tests), values


def _listed(ids: Collection[int]) -> str:
    return ", ".join(map(str, ids or [0]))  # No id is 0, and no index serves an empty list.


def _struck_column(connection: sqlite3.Connection) -> str:
    """`reconcile` also reads logs that no server has migrated."""
    return "struck" if format_of(connection) >= 3 else "NULL"


def _struck_test(connection: sqlite3.Connection, struck: Struck) -> str:
    column = _struck_column(connection)
    return {"exclude": f"{column} IS NULL", "only": f"{column} IS NOT NULL"}.get(struck, "1")


def _select(connection: sqlite3.Connection) -> str:
    return (
        "SELECT id, revision, station_id, (SELECT name FROM stations WHERE id = station_id), "
        "record, EXISTS (SELECT 1 FROM excerpts WHERE event_id = id), "
        f"{_struck_column(connection)} FROM events"
    )


def _row(
    event_id: int,
    revision: int,
    station_id: int,
    station: str,
    record: str,
    has_excerpt: int,
    struck: str | None,
) -> Row:
    row = json.loads(record)
    row.setdefault("prominence", None)  # earlier releases did not measure it
    return row | {
        "station": station,
        "station_id": station_id,
        "id": event_id,
        "revision": revision,
        "excerpt": f"/api/v1/airings/{event_id}/excerpt" if has_excerpt else None,
        "struck": struck,
    }
