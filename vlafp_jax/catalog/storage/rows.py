"""Recordings as rows: writing them with their checksums, and reading them back checked."""

import json
import os
import sqlite3
import struct
import zlib
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vlafp_jax.catalog.descriptions import Reference
from vlafp_jax.catalog.storage.codec import SEGMENT_BITS, SEGMENT_MASK, Codec
from vlafp_jax.catalog.storage.database import FILE_NAME, Database
from vlafp_jax.errors import CatalogError

LAST_ID = (1 << 63 - SEGMENT_BITS) - 1
_PAGE_ROWS = 256


class Row(NamedTuple):
    """A row of `recordings`. Names and paths are bytes, since file names need not be text."""

    id: int
    name: bytes
    path: bytes | None
    file_name: bytes | None  # set when the name comes from the path, and so may grow
    stamp: bytes | None
    duration: float
    segments: int
    added: int
    times: bytes
    codes_checksum: int
    checksum: int = 0

    def expected_checksum(self) -> int:
        numbers = struct.pack(
            "<dqqI", self.duration, self.segments, self.added, self.codes_checksum
        )
        texts = (self.name, self.path, self.file_name, self.stamp, self.times)
        return zlib.crc32(b"\0".join([numbers, *(text or b"" for text in texts)]))

    def is_sound(self) -> bool:
        try:
            return self.checksum == self.expected_checksum()
        except (TypeError, struct.error):  # damage can change a column's type
            return False

    def reference(self, reference_id: str, metadata: Mapping[str, str]) -> Reference:
        path = None if self.path is None else os.fsdecode(self.path)
        added = datetime.fromtimestamp(self.added, UTC)
        facts = (self.id, to_text(self.name), path, self.duration, self.segments, added)
        return Reference(*facts, reference_id=reference_id, metadata=metadata)


def to_text(name: object) -> str:
    return name.decode(errors="surrogateescape") if isinstance(name, bytes) else str(name)


def to_bytes(name: str) -> bytes:
    try:
        return name.encode(errors="surrogateescape")
    except UnicodeEncodeError:  # half a surrogate pair that stands for no byte
        return name.encode(errors="backslashreplace")


def find(connection: sqlite3.Connection, column: str, value: int | bytes | None) -> Row | None:
    found = connection.execute(f"SELECT * FROM recordings WHERE {column} = ?", (value,)).fetchone()
    return found and Row(*found)


def scan(database: Database, first_id: int = 0, last_id: int = LAST_ID) -> Iterator[Row]:
    """Rows in the order of their ids, a page at a time so that writers get their turn."""
    while True:
        with database.reading() as connection:
            page = connection.execute(
                "SELECT * FROM recordings WHERE id BETWEEN ? AND ? ORDER BY id LIMIT ?",
                (first_id, last_id, _PAGE_ROWS),
            ).fetchall()
        yield from map(Row._make, page)
        if len(page) < _PAGE_ROWS:
            return
        first_id = max(page[-1][0], first_id) + 1


def insert(connection: sqlite3.Connection, codec: Codec, row: Row, codes: np.ndarray) -> Row:
    row = row._replace(checksum=row.expected_checksum())
    cursor = connection.execute(f"INSERT INTO recordings VALUES (NULL{', ?' * 10})", row[1:])
    row = row._replace(id=cursor.lastrowid or 0)
    step = codec.chunk_segments
    connection.executemany(
        "INSERT INTO chunks VALUES (?, ?)",
        (
            (row.id << SEGMENT_BITS | start, codes[start : start + step].tobytes())
            for start in range(0, len(codes), step)
        ),
    )
    connection.execute("UPDATE totals SET segments = segments + ?", (row.segments,))
    return row


def rename(connection: sqlite3.Connection, row: Row, name: bytes, *, may_grow: bool = True) -> None:
    renamed = row._replace(name=name, file_name=row.file_name if may_grow else None)
    # A fresh checksum must not vouch for a damaged row.
    checksum = renamed.expected_checksum() if row.is_sound() else row.checksum
    connection.execute(
        "UPDATE recordings SET name = ?, file_name = ?, checksum = ? WHERE id = ?",
        (name, renamed.file_name, checksum, row.id),
    )


def delete(connection: sqlite3.Connection, row: Row) -> None:
    connection.execute("DELETE FROM recordings WHERE id = ?", (row.id,))
    connection.execute("DELETE FROM chunks WHERE label BETWEEN ? AND ?", _label_range(row.id))
    # A running monitor may still ask for the name, and shards still hold the segments.
    connection.execute(
        "INSERT INTO removed VALUES (?, ?, (SELECT reference_id FROM details WHERE id = ?))",
        (row.id, row.name, row.id),
    )
    connection.execute("DELETE FROM details WHERE id = ?", (row.id,))
    connection.execute("DELETE FROM sketches WHERE id = ?", (row.id,))
    connection.execute("UPDATE totals SET segments = segments - ?", (row.segments,))
    connection.execute(
        "UPDATE shards SET removed_segments = removed_segments + ? "
        "WHERE ? BETWEEN first_id AND last_id",
        (row.segments, row.id),
    )


def load(database: Database, codec: Codec, reference_id: int) -> tuple[Row, np.ndarray] | None:
    """A recording and its codes, both checked; None if it has been removed."""
    with database.reading() as connection:
        row = find(connection, "id", reference_id)
        chunks = connection.execute(
            "SELECT CAST(codes AS BLOB) FROM chunks WHERE label BETWEEN ? AND ? ORDER BY label",
            _label_range(reference_id),
        ).fetchall()
    if row is None:
        return None
    data = b"".join([chunk or b"" for (chunk,) in chunks])
    if (
        not row.is_sound()
        or len(data) != row.segments * codec.code_bytes
        or zlib.crc32(data) != row.codes_checksum
    ):
        raise damaged_reference(database.folder, row)
    return row, np.frombuffer(data, np.uint8).reshape(-1, codec.code_bytes)


def load_range(
    database: Database, codec: Codec, first_id: int, last_id: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The labels and codes of each recording in a range of ids."""
    for row in scan(database, first_id, last_id):
        if loaded := load(database, codec, row.id):
            yield (row.id << SEGMENT_BITS) + np.arange(len(loaded[1])), loaded[1]


def load_segments(
    database: Database, codec: Codec, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The codes of scattered segments, and which of them exist."""
    size = codec.code_bytes
    within = (labels & SEGMENT_MASK) % codec.chunk_segments
    wanted, slots = np.unique(labels - within, return_inverse=True)
    with database.reading() as connection:
        chunks = connection.execute(
            "SELECT CAST(codes AS BLOB) FROM json_each(?) LEFT JOIN chunks ON label = value",
            (json.dumps(wanted.tolist()),),
        ).fetchall()
    parts = [chunk or b"" for (chunk,) in chunks]
    lengths = np.fromiter(map(len, parts), np.int64, len(parts))
    exists = (within + 1) * size <= lengths[slots]
    starts = (lengths.cumsum() - lengths)[slots] + within * size
    data = np.frombuffer(b"".join([*parts, bytes(size)]), np.uint8)
    return np.lib.stride_tricks.sliding_window_view(data, size)[starts * exists], exists


def damaged_reference(folder: Path, row: Row) -> CatalogError:
    return CatalogError(
        f"{folder / FILE_NAME}: the reference {to_text(row.name)!r} is damaged; remove it with "
        "`vlafp remove` and index it again"
    )


def _label_range(reference_id: int) -> tuple[int, int]:
    return reference_id << SEGMENT_BITS, reference_id << SEGMENT_BITS | SEGMENT_MASK
