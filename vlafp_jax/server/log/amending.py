"""Bringing the log into line with a stretch of kept sound that was matched again."""

import json
import sqlite3
from collections.abc import Iterator, Sequence, Set

from vlafp_jax.monitoring.events import Airing
from vlafp_jax.output.rows import Row, event_row
from vlafp_jax.server.log import events, joining
from vlafp_jax.server.log.database import OUTAGES, to_ms
from vlafp_jax.server.log.stations import Station

_LONGEST_MS = 6 * 3_600_000  # of a row that is looked for by its start
_MOVED_SECONDS = 1.0


def airings_over(
    connection: sqlite3.Connection, station: Station, first_ms: int, last_ms: int
) -> list[tuple[int, Row]]:
    """Those that stand, with any part in that range."""
    found = connection.execute(
        "SELECT id, record FROM events INDEXED BY by_station WHERE station_id = ? AND start_ms "
        "BETWEEN ? AND ? AND end_ms > ? AND kind NOT IN (?, ?) AND struck IS NULL",
        (station.id, first_ms - _LONGEST_MS, last_ms, first_ms, *OUTAGES),
    )
    return [(event_id, json.loads(record)) for event_id, record in found]


def amend(
    connection: sqlite3.Connection, station: Station, heard: Sequence[Airing], new: Set[str]
) -> Iterator[tuple[int, Airing | None]]:
    """Each row that changed, with its airing if the row is new. Doing it twice changes nothing.

    Only airings of the `new` references are added, and only the rows under them are revised: the
    rest were judged on the station's own sound, which was better.
    """
    rows = [event_row(each) | {"query": station.name} for each in heard]
    for airing, row in zip(heard, rows, strict=True):
        if airing.reference_id not in new or not (airing.utc_start and airing.utc_end):
            continue
        every = (0, events.last_id(connection))
        place = events.same_play(connection, station, row, every)
        if place and (joined := joining.join(place[1], row)) is not place[1]:
            events.revise(connection, place[0], joined)
            yield place[0], None
        under = airings_over(connection, station, to_ms(airing.utc_start), to_ms(airing.utc_end))
        for event_id, logged in under:
            if logged["reference_id"] == airing.reference_id or _shared(logged, row) < 1:
                continue
            own = (each for each in rows if each["reference_id"] == logged["reference_id"])
            if again := max(own, key=lambda each: _shared(each, logged), default=None):
                again = again if _shared(again, logged) > 0 else None
            if again:
                if _shared(logged, logged) - _shared(again, logged) > _MOVED_SECONDS:
                    named = {field: logged[field] for field in ("reference", "metadata")}
                    events.revise(connection, event_id, again | named)
                    yield event_id, None
            elif _shared(logged, row) > _shared(logged, logged) / 2:
                if place:
                    connection.execute(
                        "UPDATE events SET struck = ?, revision = revision + 1 WHERE id = ?",
                        (f"superseded by row {place[0]}", event_id),
                    )
                else:
                    events.revise(connection, event_id, row)
                    place = event_id, row
                yield event_id, None
        if not place:
            yield events.insert_event(connection, station.id, row), airing


def _shared(one: Row, other: Row) -> float:
    return min(one["query_end"], other["query_end"]) - max(one["query_start"], other["query_start"])
