"""The log's file: its schema, its version, and its failures put in the user's terms."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from vlafp_jax.catalog.storage.database import connect
from vlafp_jax.errors import CatalogError

FORMAT = 2
GAP = "gap"  # an event's kind is this, or an airing's verdict
_APPLICATION_ID = int.from_bytes(b"VLOG")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WAIT_SECONDS = 30.0

_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
CREATE TABLE stations (
    id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE,
    url TEXT,  -- NULL once removed: its history stays
    added_ms INTEGER NOT NULL,
    source TEXT NOT NULL,  -- unknown, stream, recording or finished
    stretch_seconds REAL NOT NULL,
    settled_ms INTEGER NOT NULL, settled_seconds REAL NOT NULL,
    unheard_because TEXT,  -- NULL while it is being heard
    closing_gap TEXT);
CREATE TABLE events (
    id INTEGER PRIMARY KEY AUTOINCREMENT, revision INTEGER NOT NULL,
    station_id INTEGER NOT NULL REFERENCES stations, kind TEXT NOT NULL,
    start_ms INTEGER NOT NULL, end_ms INTEGER NOT NULL,
    reference TEXT, reference_id TEXT, record TEXT NOT NULL);
CREATE INDEX by_start ON events (start_ms);
CREATE INDEX by_end ON events (end_ms, start_ms);
CREATE INDEX by_station ON events (station_id, start_ms);
CREATE INDEX by_kind ON events (kind, start_ms);
CREATE INDEX by_kind_and_station ON events (kind, station_id, start_ms);
CREATE INDEX by_reference ON events (reference, start_ms);
CREATE INDEX by_reference_id ON events (reference_id, start_ms);
CREATE TABLE excerpts (event_id INTEGER PRIMARY KEY REFERENCES events, sound BLOB NOT NULL);
CREATE TABLE totals (excerpt_bytes INTEGER NOT NULL);
INSERT INTO totals VALUES (0);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, event_id INTEGER NOT NULL REFERENCES events,
    attempts INTEGER NOT NULL DEFAULT 0, due REAL NOT NULL DEFAULT 0);
CREATE INDEX by_due ON outbox (due);
COMMIT;
"""
_TO_FORMAT_2 = """
BEGIN IMMEDIATE;
PRAGMA user_version = 2;
CREATE TABLE searched (
    reference_id TEXT NOT NULL, since_ms INTEGER NOT NULL,
    until_ms INTEGER);  -- NULL while it is in the catalogue
COMMIT;
"""


def served_folder(catalog: Path) -> Path:
    return catalog / "served"


def log_file(catalog: Path) -> Path:
    return served_folder(catalog) / "log.sqlite"


def to_ms(moment: datetime) -> int:
    return round((moment - _EPOCH) / timedelta(milliseconds=1))


def from_ms(milliseconds: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=milliseconds)


def open_for_writing(file: Path) -> sqlite3.Connection:
    """Creates or migrates the log. With a write-ahead log, readers never hold it up."""
    with explained(file):
        connection = connect(file, "rwc", _WAIT_SECONDS)
        try:
            if connection.execute("SELECT 1 FROM sqlite_master").fetchone() is None:
                connection.executescript(_SCHEMA)
            if _check_format(connection, file) == 1:
                connection.executescript(_TO_FORMAT_2)
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA user_version")  # Until a read, closing leaves side files.
        except BaseException:
            connection.close()
            raise
    return connection


@contextmanager
def reading(file: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view of the log, whether or not a server is writing it."""
    if not file.is_file():
        raise CatalogError(
            f"{file.parent.parent}: has no log of airings that can be read; name a catalogue "
            "that `vlafp serve` has run on, or the output of `vlafp monitor`"
        )
    with explained(file), closing(connect(file, "ro", _WAIT_SECONDS)) as connection:
        connection.execute("BEGIN")
        _check_format(connection, file)
        yield connection


@contextmanager
def explained(file: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        is_damaged = getattr(error, "sqlite_errorcode", 0) & 0xFF in (
            sqlite3.SQLITE_CORRUPT,
            sqlite3.SQLITE_NOTADB,
        )
        remedy = (
            "restore it from a backup, or move it away to start a new log"
            if is_damaged
            else "check the free space and permissions"
        )
        raise CatalogError(f"{file}: {error}; {remedy}") from error


def _check_format(connection: sqlite3.Connection, file: Path) -> int:
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise CatalogError(f"{file}: is not a log of airings; move it away to start a new log")
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > FORMAT:
        raise CatalogError(
            f"{file}: has format {version}, and this release reads up to {FORMAT}; "
            "upgrade vlafp-jax"
        )
    return version
