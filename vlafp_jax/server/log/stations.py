"""What the log keeps of each station."""

import json
import sqlite3
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal, NamedTuple

from vlafp_jax.server.log.database import from_ms, to_ms

# "asking" is as unknown, but a recording is read only once someone confirms it.
Source = Literal["unknown", "asking", "stream", "recording", "finished"]


class ClosingGap(NamedTuple):
    """Sound has returned, but a new connection's clock needs a moment to tell since when."""

    start_seconds: float
    end_seconds: float
    start_ms: int
    earliest_end_ms: int
    reason: str


@dataclass(frozen=True)
class Station:
    """Up to `accounted_until`, each of its seconds was listened to or lies in a logged gap."""

    id: int
    name: str
    url: str | None  # None once it has been removed
    added: datetime
    source: Source  # what its address turned out to be
    stretch_seconds: float  # where its latest connection began, on the clock of `query_start`
    settled: datetime
    settled_seconds: float  # the same moment, on the clock of `query_start`
    unheard_because: str | None  # None if it was being heard at that moment
    closing_gap: ClosingGap | None
    is_paused: bool = False

    @property
    def accounted_until(self) -> datetime:
        return from_ms(self.closing_gap.start_ms) if self.closing_gap else self.settled

    def readdressed(self, url: str, source: Source, now: datetime) -> "Station":
        """A recording may have settled it into the future, where outages would go unlogged."""
        return replace(self, url=url, source=source, settled=min(self.settled, now))


def read_stations(connection: sqlite3.Connection) -> list[Station]:
    """Every station that ever was, oldest first."""
    stations = []
    for columns in connection.execute("SELECT * FROM stations ORDER BY id"):
        number, name, url, added, source, begins, settled, seconds, reason, gap = columns[:10]
        progress = (from_ms(settled), seconds, reason, gap and ClosingGap(*json.loads(gap)))
        is_paused = any(columns[10:11])  # Formats 1 and 2 lack it.
        stations.append(
            Station(number, name, url, from_ms(added), source, begins, *progress, is_paused)
        )
    return stations


def write_station(connection: sqlite3.Connection, station: Station) -> None:
    connection.execute(
        "UPDATE stations SET name = ?, is_paused = ?, url = ?, source = ?, stretch_seconds = ?, "
        "settled_ms = ?, settled_seconds = ?, unheard_because = ?, closing_gap = ? WHERE id = ?",
        (
            station.name,
            station.is_paused,
            station.url,
            station.source,
            station.stretch_seconds,
            to_ms(station.settled),
            station.settled_seconds,
            station.unheard_because,
            station.closing_gap and json.dumps(station.closing_gap),
            station.id,
        ),
    )
