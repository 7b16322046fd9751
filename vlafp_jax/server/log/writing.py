"""The one writer of a catalogue's log."""

import json
import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence, Set
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from vlafp_jax.errors import CatalogError
from vlafp_jax.monitoring.events import Airing, Gap
from vlafp_jax.output.rows import event_row
from vlafp_jax.output.text import iso_time
from vlafp_jax.server.log import amending, database, events, joining
from vlafp_jax.server.log.database import GAP, SILENCE, from_ms, to_ms
from vlafp_jax.server.log.events import Silence, insert_event
from vlafp_jax.server.log.stations import Source, Station, read_stations, write_station

_CLOCK_STEP_SECONDS = 2.0


class LogWriter:
    """Shared between threads. With `posting`, each event also waits in the webhook's outbox, and
    with `posting_alarms` each change in a station's state."""

    def __init__(
        self,
        catalog: Path,
        *,
        excerpt_bytes: int,
        posting: bool = False,
        posting_alarms: bool = False,
    ) -> None:
        self.folder, self.file = database.served_folder(catalog), database.log_file(catalog)
        self.written: Counter[tuple[str, str]] = Counter()  # by station and kind, since opening
        self.is_failing = False
        self._excerpt_bytes, self._posting = excerpt_bytes, posting
        self._posting_alarms = posting_alarms
        self._alarms: dict[int, str | None] = {}  # by station, as far as they are known
        self._lock = threading.Lock()
        self._clock_offset = time.time() - time.monotonic()
        self._first_comparable = 0  # the first id since the clock last stepped back
        self._ownership = FileLock(self.folder / "lock", thread_local=False)
        try:
            self.folder.mkdir(mode=0o700, exist_ok=True)  # Addresses may hold passwords.
            self._ownership.acquire(blocking=False)
        except Timeout:
            raise CatalogError(
                f"{catalog}: is already being served; use that server, or stop it first"
            ) from None
        except OSError as error:
            raise CatalogError(
                f"{self.folder}: {error.strerror}; serve a catalogue that can be written to"
            ) from error
        try:
            self._connection = database.open_for_writing(self.file)
        except BaseException:
            self._ownership.release()
            raise

    def close(self) -> None:
        with self._lock:
            with suppress(sqlite3.Error):  # One plain file can be read on read-only storage.
                self._connection.execute("PRAGMA busy_timeout = 1000")
                self._connection.execute("PRAGMA journal_mode = DELETE")
            self._connection.close()
        self._ownership.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @contextmanager
    def transaction(self, *, durable: bool = True) -> Iterator[sqlite3.Connection]:
        """Any commit outlasts a kill; a durable one also outlasts a power cut."""
        with self._lock, database.explained(self.file):
            try:
                self._connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                self._connection.execute("BEGIN IMMEDIATE")
                changes = self._connection.total_changes
                yield self._connection
                self._connection.commit()
                self.is_failing &= changes == self._connection.total_changes
            except sqlite3.Error:
                self.is_failing = True
                raise
            finally:
                self._connection.rollback()

    def add_station(
        self, name: str, url: str, source: Source = "unknown", began: datetime | None = None
    ) -> Station:
        """A name that was used before carries on its history."""
        with self.transaction() as connection:
            now = to_ms(datetime.now(UTC))
            first = to_ms(began) if began else now
            connection.execute(
                "INSERT INTO stations SELECT NULL, ?, NULL, ?, 'unknown', 0, ?, 0, '', NULL, "
                "0, NULL "
                "WHERE NOT EXISTS (SELECT 1 FROM stations WHERE name = ?)",
                (name, first, first, name),
            )
            (known,) = (each for each in read_stations(connection) if each.name == name)
            station = known.readdressed(url, source, from_ms(now))
            write_station(connection, station)
        return station

    def last_id(self) -> int:
        with self.transaction(durable=False) as connection:
            return events.last_id(connection)

    def record(
        self,
        station: Station,
        found: Sequence[Airing | Gap] = (),
        *,
        join_up_to: int = 0,
        durable: bool = False,
    ) -> None:
        """Commit events together with how far the station is settled, so a kill parts neither.

        An airing is joined to an earlier hearing of the same play whose id is up to `join_up_to`.
        """
        kinds = []
        is_news = any(not isinstance(event, Silence) for event in found)
        is_edit = durable or station.url is None or station.is_paused
        with self.transaction(durable=is_news or is_edit) as connection:
            write_station(connection, station)
            first_id = self._comparable_from(connection)
            for event in found:
                if isinstance(event, Silence):
                    kinds += [SILENCE] * events.extend_silence(connection, station, event)
                elif isinstance(event, Airing):
                    kinds += self._add_airing(connection, station, event, (first_id, join_up_to))
                elif gap := events.new_part(connection, station, event, first_id):
                    row = event_row(gap) | {"query": station.name}
                    self._post(connection, insert_event(connection, station.id, row))
                    kinds.append(GAP)
        self.written.update((station.name, kind) for kind in kinds)

    def amend(self, station: Station, heard: Sequence[Airing], new: Set[str]) -> None:
        """What a stretch of kept sound holds, now that the catalogue has the `new` references."""
        with self.transaction() as connection:
            for event_id, added in amending.amend(connection, station, heard, new):
                self._post(connection, event_id)
                if added:
                    self._keep_excerpt(connection, event_id, added._excerpt)

    def alarm(self, station: Station, state: str | None, reason: str | None) -> bool:
        """Note that it is down, silent or, with None, well. Says whether that is news."""
        if self._alarms.get(station.id, "unknown") == state:
            return False
        with self.transaction(durable=False) as connection:
            is_news = connection.execute(
                "UPDATE stations SET alarm = ? WHERE id = ? AND alarm IS NOT ?",
                (state, station.id, state),
            ).rowcount
            if is_news and self._posting_alarms:
                body = {
                    "event": f"station_{state or 'back'}",
                    "station": station.name,
                    "station_id": station.id,
                    "utc": iso_time(datetime.now(UTC)),
                    "reason": reason,
                }
                connection.execute(  # It is due before any backlog of airings.
                    "INSERT INTO outbox (event_id, due, body) VALUES (0, -1, ?)", [json.dumps(body)]
                )
        self._alarms[station.id] = state
        return bool(is_news)

    def strike(self, event_id: int, note: str | None) -> bool:
        """Strike a row out, or with None put it back. Says whether there is such a row."""
        with self.transaction() as connection:
            found = connection.execute(
                "SELECT kind, struck FROM events WHERE id = ?", (event_id,)
            ).fetchone()
            if found and found[1] != note:
                connection.execute(
                    "UPDATE events SET struck = ?, revision = revision + 1 WHERE id = ?",
                    (note, event_id),
                )
                if found[0] != SILENCE:
                    self._post(connection, event_id)
        return found is not None

    def _comparable_from(self, connection: sqlite3.Connection) -> int:
        """After the clock steps back, an event at the same time of day is not the same event."""
        before, self._clock_offset = self._clock_offset, time.time() - time.monotonic()
        if self._clock_offset < before - _CLOCK_STEP_SECONDS:
            self._first_comparable = events.last_id(connection) + 1
        return self._first_comparable

    def _add_airing(
        self, connection: sqlite3.Connection, station: Station, airing: Airing, ids: tuple[int, int]
    ) -> list[str]:
        """Its verdict, if it made a new row."""
        row = event_row(airing) | {"query": station.name}
        if earlier := events.same_play(connection, station, row, ids):
            event_id, logged = earlier
            if (joined := joining.join(logged, row)) is not logged:
                events.revise(connection, event_id, joined)
                self._post(connection, event_id)
            return []
        if events.is_fragment(connection, station, row, ids):
            return []
        event_id = insert_event(connection, station.id, row)
        self._post(connection, event_id)
        self._keep_excerpt(connection, event_id, airing._excerpt)
        return [airing.verdict]

    def _post(self, connection: sqlite3.Connection, event_id: int) -> None:
        if self._posting:
            connection.execute("INSERT INTO outbox (event_id) VALUES (?)", (event_id,))

    def _keep_excerpt(self, connection: sqlite3.Connection, event_id: int, sound: bytes) -> None:
        """The oldest make room, and SQLite uses their pages again."""
        (total,) = connection.execute("SELECT excerpt_bytes FROM totals").fetchone()
        if sound:
            connection.execute("INSERT INTO excerpts VALUES (?, ?)", (event_id, sound))
            total += len(sound)
        while total > self._excerpt_bytes:
            oldest, size = connection.execute(
                "SELECT event_id, length(sound) FROM excerpts ORDER BY event_id LIMIT 1"
            ).fetchone()
            connection.execute("DELETE FROM excerpts WHERE event_id = ?", (oldest,))
            total -= size
        connection.execute("UPDATE totals SET excerpt_bytes = ?", (total,))
