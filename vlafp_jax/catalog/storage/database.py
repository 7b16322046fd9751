"""The SQLite file: its schema, its transactions, and its failures put in the user's terms.

A row of each table is:
    model       the weights' file and identity
    recordings  a reference. Ids are never reused; `file_name` is set if the name came from the
                path; `added` is in Unix seconds. Names are blobs: they need not be valid UTF-8
    details     its `reference_id`, its tags and fields as JSON, and the format it was indexed in
    sketches    its spectral peaks, in a format of `sketch.py`
    chunks      the codes of consecutive segments, under the first one's label
    removed     a removed reference, which shards and running monitors may still mention
    shards      a shard's file, and the range of ids that it covers
    totals      the number of segments
"""

import os
import re
import sqlite3
import sys
import threading
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePath

from vlafp_jax.errors import CatalogError

FORMAT = 2
FILE_NAME = "catalog.sqlite"
_APPLICATION_ID = int.from_bytes(b"VLFP")
_DRAFT_NAME = "catalog.draft"
_LOCK_NAME = "lock"
_WAIT_SECONDS = 600.0

ADDED_IN_FORMAT_2 = (
    """CREATE TABLE details (
    id INTEGER PRIMARY KEY, reference_id TEXT NOT NULL UNIQUE, tags TEXT NOT NULL,
    fields TEXT NOT NULL, indexed_in INTEGER NOT NULL, sketch_checksum INTEGER NOT NULL,
    checksum INTEGER NOT NULL)""",
    "CREATE TABLE sketches (id INTEGER PRIMARY KEY, sketch BLOB NOT NULL)",
    "ALTER TABLE removed ADD COLUMN reference_id TEXT",
    "PRAGMA user_version = 2",
)
_SCHEMA = f"""
PRAGMA page_size = 4096;
PRAGMA auto_vacuum = FULL;
PRAGMA journal_mode = OFF;
PRAGMA application_id = {_APPLICATION_ID};
CREATE TABLE model (
    identity TEXT NOT NULL, dimension INTEGER NOT NULL, checksum INTEGER NOT NULL,
    weights BLOB NOT NULL);
CREATE TABLE recordings (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name BLOB NOT NULL UNIQUE, path BLOB UNIQUE, file_name BLOB, stamp BLOB,
    duration REAL NOT NULL, segments INTEGER NOT NULL, added INTEGER NOT NULL,
    times BLOB NOT NULL, codes_checksum INTEGER NOT NULL, checksum INTEGER NOT NULL);
CREATE INDEX recordings_by_file_name ON recordings (file_name);
CREATE TABLE chunks (label INTEGER PRIMARY KEY, codes BLOB NOT NULL);
CREATE TABLE removed (id INTEGER PRIMARY KEY, name BLOB NOT NULL);
CREATE TABLE shards (
    file TEXT NOT NULL, first_id INTEGER PRIMARY KEY, last_id INTEGER NOT NULL,
    segments INTEGER NOT NULL, removed_segments INTEGER NOT NULL);
CREATE TABLE totals (segments INTEGER NOT NULL);
INSERT INTO totals VALUES (0);
{";".join(ADDED_IN_FORMAT_2)};
"""


class Database:
    """One connection, shared between threads.

    It keeps SQLite's rollback journal: unlike the write-ahead log, that works on read-only and
    network storage. A reader holds writers up, so every transaction must be short.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.file = folder / FILE_NAME
        self._lock = threading.RLock()
        with explained(folder):
            if not folder.exists():
                raise CatalogError(
                    f"{folder}: no such catalogue; check the path, or create it with `vlafp index`"
                )
            if not self.file.is_file():
                raise CatalogError(
                    f"{folder}: not a catalogue (it has no {FILE_NAME}); name the folder that "
                    "`vlafp index` made"
                )
            # "rw" never creates, and falls back to reading when the file is write-protected.
            self._connection = connect(self.file, "rw", _WAIT_SECONDS)
        try:
            self._check_format()
        except CatalogError:
            self.close()
            raise

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self._transaction("BEGIN") as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        with self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sqlite3.Connection]:
        with self._lock, explained(self.folder):
            try:
                self._connection.execute(begin)
                yield self._connection
                self._connection.commit()
            finally:
                self._connection.rollback()

    def _check_format(self) -> None:
        with explained(self.folder):
            # Without it, a power cut just after a commit can bring the journal back and undo it.
            self._connection.execute("PRAGMA synchronous = EXTRA")
            (application,) = self._connection.execute("PRAGMA application_id").fetchone()
            version = format_of(self._connection)
        if application != _APPLICATION_ID or version < 1:
            raise damaged(self.folder, "it has no catalogue header")
        if version > FORMAT:
            raise CatalogError(
                f"{self.folder}: has format {version}, and this release reads up to {FORMAT}; "
                "upgrade vlafp-jax"
            )


def format_of(connection: sqlite3.Connection) -> int:
    """Asked in each transaction, since another process may migrate the file at any time."""
    return connection.execute("PRAGMA user_version").fetchone()[0]


def create(folder: Path, *, identity: str, dimension: int, weights: bytes) -> None:
    """Make an empty catalogue unless there is one. It appears whole or not at all."""
    file, draft = folder / FILE_NAME, folder / _DRAFT_NAME
    with explained(folder):
        if folder.exists() and not folder.is_dir():
            raise CatalogError(f"{folder}: is a file, not a catalogue; name a new or empty folder")
        folder.mkdir(parents=True, exist_ok=True)
        found = {entry.name for entry in folder.iterdir() if not entry.name.startswith(".")}
        if file.exists():
            return
        if found - {_DRAFT_NAME, _LOCK_NAME, "lost+found"}:
            raise CatalogError(
                f"{folder}: holds other files and is not a catalogue; name a new or empty folder"
            )
        with exclusively(folder):
            if file.exists():
                return
            draft.unlink(missing_ok=True)
            try:
                with closing(connect(draft, "rwc", _WAIT_SECONDS)) as connection:
                    connection.executescript("PRAGMA synchronous = OFF;" + _SCHEMA)
                    connection.execute(
                        "INSERT INTO model VALUES (?, ?, ?, ?)",
                        (identity, dimension, zlib.crc32(weights), weights),
                    )
                publish(draft, file)
            finally:
                draft.unlink(missing_ok=True)


def publish(draft: Path, file: Path) -> None:
    """Give a finished file its name, so that not even a power cut can leave half of it."""
    with draft.open("rb+") as written:
        _sync(written.fileno())
    draft.replace(file)
    with suppress(OSError):  # some file systems cannot sync a folder
        descriptor = os.open(file.parent, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


def _sync(descriptor: int) -> None:
    if sys.platform == "darwin":  # There `fsync` reaches only the drive's cache.
        import fcntl

        with suppress(OSError):  # Network volumes refuse it.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


@contextmanager
def exclusively(folder: Path) -> Iterator[None]:
    """Wait for the lock on jobs that outlast a transaction. It ends with its process."""
    from filelock import FileLock  # readers never need it

    with explained(folder), FileLock(folder / _LOCK_NAME):
        yield


def damaged(folder: Path, cause: str) -> CatalogError:
    return CatalogError(
        f"{folder / FILE_NAME}: damaged ({cause}); restore it from a backup, or index the audio "
        "into a new catalogue"
    )


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Turn failures of SQLite and of the file system into one line with a remedy."""
    try:
        yield
    except sqlite3.ProgrammingError as error:
        raise CatalogError(f"{folder}: {error} Open the catalogue again.") from error
    except sqlite3.Error as error:
        raise _explain(folder, error) from error
    except UnicodeDecodeError as error:  # SQLite quotes a damaged schema in its message
        raise damaged(folder, "its schema is not text") from error
    except OSError as error:
        raise CatalogError(
            f"{error.filename or folder}: {error.strerror or error}; check the free space and "
            "permissions, then run the command again"
        ) from error


def _explain(folder: Path, error: sqlite3.Error) -> CatalogError:
    code = getattr(error, "sqlite_errorcode", 0)
    if code == sqlite3.SQLITE_READONLY_ROLLBACK:
        problem = "a write was interrupted; open it once with write permission to recover it"
    elif code & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        problem = (
            f"the disk is full or failing ({error}); what was committed is safe: free some "
            "space and run the command again"
        )
    elif code & 0xFF in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
        problem = f"is read-only or out of reach ({error}); check its permissions"
    elif code & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        problem = "another process keeps it locked; let that finish and run the command again"
    else:
        return damaged(folder, " ".join(str(error).split()))
    return CatalogError(f"{folder}: {problem}")


def connect(file: Path, mode: str, wait_seconds: float) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{uri_of(file.absolute())}?mode={mode}",
        uri=True,
        timeout=wait_seconds,
        isolation_level=None,
        check_same_thread=False,
    )
    connection.execute("PRAGMA fullfsync = ON")  # On macOS a commit reaches the disk only so.
    return connection


def uri_of(file: PurePath) -> str:
    """SQLite refuses `file://host/share`, and takes a Windows share as a path with two slashes."""
    return re.sub("^file://(?!/)", "file:////", file.as_uri())
