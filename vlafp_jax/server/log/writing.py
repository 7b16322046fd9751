"""The one writer of a catalogue's log."""

import json
import sqlite3
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from vlafp_jax.errors import CatalogError
from vlafp_jax.monitoring.events import Airing, Gap
from vlafp_jax.output.rows import Row, event_row
from vlafp_jax.output.text import printable
from vlafp_jax.server.log import database, joining
from vlafp_jax.server.log.database import GAP, from_ms, to_ms
from vlafp_jax.server.log.stations import Station, read_stations, write_station

_EDGE_MS = 500  # by which two hearings may place an airing's end differently


class LogWriter:
    """Shared between threads. With `posting`, each event also waits in the webhook's outbox."""

    def __init__(self, catalog: Path, *, excerpt_bytes: int, posting: bool = False) -> None:
        self.folder, self.file = database.served_folder(catalog), database.log_file(catalog)
        self.written: Counter[tuple[str, str]] = Counter()  # by station and kind, since opening
        self.is_failing = False
        self._excerpt_bytes, self._posting = excerpt_bytes, posting
        self._lock = threading.Lock()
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

    def add_station(self, name: str, url: str) -> Station:
        """A name that was used before carries on its history."""
        with self.transaction() as connection:
            now = to_ms(datetime.now(UTC))
            connection.execute(
                "INSERT INTO stations SELECT NULL, ?, NULL, ?, 'unknown', 0, ?, 0, '', NULL "
                "WHERE NOT EXISTS (SELECT 1 FROM stations WHERE name = ?)",
                (name, now, now, name),
            )
            (known,) = (each for each in read_stations(connection) if each.name == name)
            station = replace(known, url=url, source="unknown")
            write_station(connection, station)
        return station

    def last_id(self) -> int:
        with self.transaction(durable=False) as connection:
            return connection.execute("SELECT coalesce(max(id), 0) FROM events").fetchone()[0]

    def record(
        self, station: Station, events: Sequence[Airing | Gap] = (), *, join_up_to: int = 0
    ) -> None:
        """Commit events together with how far the station is settled, so a kill parts neither.

        An airing is joined to an earlier hearing of the same play whose id is up to `join_up_to`.
        """
        kinds = []
        with self.transaction(durable=bool(events) or station.url is None) as connection:
            write_station(connection, station)
            for given in events:
                event = _new_part(connection, station, given) if isinstance(given, Gap) else given
                if event is None:
                    continue
                row = event_row(event) | {"query": station.name}
                if isinstance(event, Airing) and self._join(connection, station, row, join_up_to):
                    continue
                event_id = insert_event(connection, station.id, row)
                kinds.append(row["verdict"] or GAP)
                self._post(connection, event_id)
                if isinstance(event, Airing):
                    self._keep_excerpt(connection, event_id, event._excerpt)
        self.written.update((station.name, kind) for kind in kinds)

    def _join(self, connection: sqlite3.Connection, station: Station, row: Row, up_to: int) -> bool:
        earliest = round(1000 * (joining.origin(row) - joining.CLOCK_ERROR_SECONDS))
        latest = _ms(row["utc_end"]) + round(1000 * joining.CLOCK_ERROR_SECONDS)
        candidates = connection.execute(
            "SELECT id, record FROM events INDEXED BY by_reference_id WHERE reference_id = ? "
            "AND start_ms BETWEEN ? AND ? AND station_id = ? AND id <= ?",
            (row["reference_id"], earliest, latest, station.id, up_to),
        ).fetchall()
        for event_id, record in candidates:
            if joining.is_same_play(logged := json.loads(record), row):
                if (joined := joining.join(logged, row)) is not logged:
                    connection.execute(
                        "UPDATE events SET (kind, start_ms, end_ms, reference, reference_id, "
                        "record) = (?, ?, ?, ?, ?, ?), revision = revision + 1 WHERE id = ?",
                        (*_columns(joined), event_id),
                    )
                    self._post(connection, event_id)
                return True
        return _is_fragment(connection, station, row, up_to)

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


def insert_event(connection: sqlite3.Connection, station_id: int, row: Row) -> int:
    inserted = connection.execute(
        "INSERT INTO events VALUES (NULL, 1, ?, ?, ?, ?, ?, ?, ?)", (station_id, *_columns(row))
    )
    assert inserted.lastrowid is not None
    return inserted.lastrowid


def _columns(row: Row) -> tuple[object, ...]:
    return (
        row["verdict"] or GAP,
        _ms(row["utc_start"]),
        _ms(row["utc_end"]),
        row["reference"] and printable(row["reference"]),  # SQLite refuses undecodable names.
        row["reference_id"],
        json.dumps(row, separators=(",", ":")),
    )


def _ms(iso_time: str) -> int:
    return to_ms(datetime.fromisoformat(iso_time))


def _is_fragment(connection: sqlite3.Connection, station: Station, row: Row, up_to: int) -> bool:
    """Heard again from its middle, a logged airing may pass for another version of its spot."""
    if row["verdict"] == "whole":
        return False
    holders = connection.execute(
        "SELECT 1 FROM events INDEXED BY by_end WHERE end_ms >= ? AND start_ms <= ? "
        "AND station_id = ? AND kind != ? AND id <= ?",
        (_ms(row["utc_end"]) - _EDGE_MS, _ms(row["utc_start"]), station.id, GAP, up_to),
    )
    return holders.fetchone() is not None


def _new_part(connection: sqlite3.Connection, station: Station, gap: Gap) -> Gap | None:
    """Gaps never overlap, although buffered sound is dated early and a recording is read again."""
    if gap.utc_start is None or gap.utc_end is None:
        return None
    last = connection.execute(
        "SELECT end_ms FROM events WHERE kind = ? AND station_id = ? "
        "ORDER BY start_ms DESC, id DESC LIMIT 1",
        (GAP, station.id),
    ).fetchone()
    if last and to_ms(gap.utc_end) <= last[0]:
        return None
    start = max(gap.utc_start, from_ms(last[0])) if last else gap.utc_start
    return replace(gap, utc_start=start, utc_end=max(start, gap.utc_end))
