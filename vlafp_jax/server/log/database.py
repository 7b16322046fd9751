"""The log's file: its schema, its version, and its failures put in the user's terms."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from vlafp_jax.catalog.storage.database import connect
from vlafp_jax.errors import CatalogError
from vlafp_jax.server.log.schema import APPLICATION_ID, STEPS

FORMAT = len(STEPS)
GAP, SILENCE = OUTAGES = ("gap", "silence")  # an event's kind is one of these, or a verdict
SECRET_FILE = "webhook-secret"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WAIT_SECONDS = 30.0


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
                connection.executescript(STEPS[0])
            for step in STEPS[_check_format(connection, file) :]:
                connection.executescript(step)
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
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise CatalogError(f"{file}: is not a log of airings; move it away to start a new log")
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > FORMAT:
        raise CatalogError(
            f"{file}: has format {version}, and this release reads up to {FORMAT}; "
            "upgrade vlafp-jax"
        )
    return version
