"""What format 2 adds to a recording: a lasting id, metadata and a sketch.

Format 1 is read as if it had them, so it needs migrating only when something is written.
"""

import base64
import hashlib
import itertools
import json
import sqlite3
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from vlafp_jax.catalog.storage import database, rows

_ID_CHARACTERS = 12  # 60 bits


class Details(NamedTuple):
    reference_id: str = ""  # empty until it is stored
    tags: Mapping[str, str] = {}  # from the file, so indexing it again replaces them
    fields: Mapping[str, str] = {}  # from the user; an empty one hides the tag of its name
    indexed_in: int = database.FORMAT  # format 1 read no tags and made no sketches
    sketch_checksum: int = 0

    @property
    def metadata(self) -> dict[str, str]:
        merged = {**self.tags, **self.fields}
        return {name: merged[name] for name in sorted(merged) if merged[name]}


def read(connection: sqlite3.Connection, folder: Path, row: rows.Row) -> Details:
    if details := find(connection, row):
        return details
    raise rows.damaged_reference(folder, row)


def find(connection: sqlite3.Connection, row: rows.Row) -> Details | None:
    """None if they are damaged."""
    if database.format_of(connection) == 1:
        return _implied(row)
    found = connection.execute(
        "SELECT CAST(reference_id AS BLOB), CAST(tags AS BLOB), CAST(fields AS BLOB), indexed_in, "
        "sketch_checksum, checksum FROM details WHERE id = ?",
        (row.id,),
    ).fetchone()
    try:
        texts = [text.decode() for text in found[:3]]
        if _checksum(*texts, *found[3:5]) == found[5]:
            return Details(texts[0], json.loads(texts[1]), json.loads(texts[2]), *found[3:5])
    except (AttributeError, TypeError, ValueError):  # damage can change a column's type
        pass
    return None


def read_sketch(connection: sqlite3.Connection, folder: Path, row: rows.Row) -> bytes:
    expected, found = read(connection, folder, row).sketch_checksum, None
    if database.format_of(connection) > 1:
        found = connection.execute(
            "SELECT CAST(sketch AS BLOB) FROM sketches WHERE id = ?", (row.id,)
        ).fetchone()
    sketch = (found and found[0]) or b""
    if zlib.crc32(sketch) != expected:
        raise rows.damaged_reference(folder, row)
    return sketch


def insert(connection: sqlite3.Connection, row: rows.Row, details: Details, sketch: bytes) -> None:
    """Store a new row's details, under the id that they bring if that is free."""
    derived = (_derive_id(row, attempt) for attempt in itertools.count())
    candidates = filter(None, itertools.chain([details.reference_id], derived))
    reference_id = next(each for each in candidates if holder(connection, each) is None)
    details = details._replace(reference_id=reference_id, sketch_checksum=zlib.crc32(sketch))
    write(connection, row, details)
    if sketch:
        connection.execute("INSERT INTO sketches VALUES (?, ?)", (row.id, sketch))


def write(connection: sqlite3.Connection, row: rows.Row, details: Details) -> None:
    tags, fields = json.dumps(dict(details.tags)), json.dumps(dict(details.fields))
    values = (details.reference_id, tags, fields, details.indexed_in, details.sketch_checksum)
    connection.execute(
        "REPLACE INTO details VALUES (?, ?, ?, ?, ?, ?, ?)", (row.id, *values, _checksum(*values))
    )


def holder(connection: sqlite3.Connection, reference_id: str) -> rows.Row | None:
    """The recording that has this id."""
    if not (reference_id.isascii() and reference_id.isalnum()):
        return None
    if database.format_of(connection) == 1:
        every = map(rows.Row._make, connection.execute("SELECT * FROM recordings").fetchall())
        return next((row for row in every if _derive_id(row) == reference_id), None)
    found = connection.execute(
        "SELECT id FROM details WHERE reference_id = ?", (reference_id,)
    ).fetchone()
    return found and rows.find(connection, "id", found[0])


def removed_label(connection: sqlite3.Connection, row_id: int) -> tuple[str, str] | None:
    """The name and id that a removed recording had."""
    found = connection.execute("SELECT * FROM removed WHERE id = ?", (row_id,)).fetchone()
    if found is None:
        return None
    _, name, *reference_id = found
    return rows.to_text(name), "".join(filter(None, reference_id)) or _digest("name", name)


def migrate(connection: sqlite3.Connection) -> None:
    """Bring format 1 up to date, within the caller's transaction."""
    if database.format_of(connection) == 1:
        for statement in database.ADDED_IN_FORMAT_2:
            connection.execute(statement)
        for row in map(rows.Row._make, connection.execute("SELECT * FROM recordings")):
            write(connection, row, _implied(row))


def _implied(row: rows.Row) -> Details:
    return Details(_derive_id(row), indexed_in=1)


def _derive_id(row: rows.Row, attempt: int = 0) -> str:
    """From the path, or else the given name: the two things that indexing never changes."""
    return _digest("path", row.path, attempt) if row.path else _digest("name", row.name, attempt)


def _digest(kind: str, key: object, attempt: int = 0) -> str:
    text = f"{kind} {attempt} ".encode() + rows.to_bytes(rows.to_text(key))
    code = base64.b32encode(hashlib.sha256(text).digest()).decode().lower()
    return "r" + code[:_ID_CHARACTERS]  # with a letter first, no spreadsheet takes it for a number


def _checksum(*values: object) -> int:
    return zlib.crc32("\0".join(map(str, values)).encode())
