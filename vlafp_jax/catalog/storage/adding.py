"""Putting recordings into a catalogue: new ones, and those of another catalogue."""

import logging
import os
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vlafp_jax.catalog import metadata
from vlafp_jax.catalog.descriptions import FileStamp, StrPath
from vlafp_jax.catalog.storage import details, naming, rows
from vlafp_jax.catalog.storage.codec import SEGMENT_MASK, Codec, encode_times
from vlafp_jax.catalog.storage.database import Database
from vlafp_jax.catalog.storage.details import Details
from vlafp_jax.errors import CatalogError
from vlafp_jax.records import Fingerprints

_log = logging.getLogger(__name__)
_MERGE_BATCH_BYTES = 1 << 20

Transaction = Callable[[], AbstractContextManager[sqlite3.Connection]]


class Prepared(NamedTuple):
    """A recording that is checked and encoded, so that its transaction is short."""

    row: rows.Row
    codes: np.ndarray
    details: Details = Details()
    sketch: bytes = b""


def prepare(
    codec: Codec,
    parts: Iterable[Fingerprints],
    *,
    path: StrPath | None = None,
    name: str | None = None,
    stamp: FileStamp | None = None,
    tags: Mapping[str, str] | None = None,
    fields: metadata.Changes | None = None,
) -> Prepared:
    """Each part is encoded as it comes, so a long recording is never held as floats."""
    if name == "" or (name is None and path is None):
        raise CatalogError("a reference has no name; give it a name or a path")
    described = Details(tags=tags or {}, fields=metadata.checked(fields or {}))
    encoded = []
    for part in parts:
        if problem := _problem(codec, part):
            raise CatalogError(f"{name or path}: {problem}")
        encoded.append(replace(part, vectors=codec.encode(part.vectors)))
    whole = Fingerprints.join(encoded)
    codes = whole.vectors
    if problem := _size_problem(len(codes)):
        raise CatalogError(f"{name or path}: {problem}")
    where = None if path is None else naming.canonical(path)
    row = rows.Row(
        id=0,
        name=rows.to_bytes(name or ""),
        path=where,
        file_name=naming.file_name(where) if where and name is None else None,
        stamp=stamp and stamp.to_bytes(),
        duration=abs(float(whole.duration)),  # SQLite would drop the sign of -0.0
        segments=len(codes),
        added=int(time.time()),
        times=encode_times(whole.starts, whole.ends),
        codes_checksum=zlib.crc32(codes.tobytes()),
    )
    return Prepared(row, codes, described, whole.sketch)


def load(database: Database, codec: Codec, row_id: int) -> Prepared | None:
    """All that is stored of a recording, checked; None if it has been removed."""
    loaded = rows.load(database, codec, row_id)
    with database.reading() as connection:
        row = rows.find(connection, "id", row_id)
        if loaded is None or row is None:
            return None
        described = details.read(connection, database.folder, row)
        return Prepared(*loaded, described, details.read_sketch(connection, database.folder, row))


def put(
    connection: sqlite3.Connection, codec: Codec, recording: Prepared, *, is_local: bool = True
) -> rows.Row:
    """Add a recording in place of any with its path or its given name, whose id and fields stay.

    If it `is_local`, it also takes the place of the same audio whose file is gone: it was moved.
    """
    row, described = recording.row, recording.details
    is_named = not (row.path and row.file_name)
    before = Details(described.reference_id)
    if is_local and not is_named and (moved := _moved_from(connection, row)):
        before = details.find(connection, moved) or before
        rows.delete(connection, moved)
    for column, value in (("path", row.path), ("name", row.name if is_named else None)):
        if replaced := rows.find(connection, column, value):
            before = details.find(connection, replaced) or before
            rows.delete(connection, replaced)
    if row.path and not is_named:
        row = row._replace(name=naming.claim_name(connection, row.path))
    fields = metadata.updated(before.fields, described.fields, described.tags)
    described = described._replace(reference_id=before.reference_id, fields=fields)
    return insert(connection, codec, recording._replace(row=row, details=described))


def _moved_from(connection: sqlite3.Connection, row: rows.Row) -> rows.Row | None:
    if not (row.path and row.stamp) or rows.find(connection, "path", row.path):
        return None
    # Made when first needed, since every release reads a catalogue with or without it.
    connection.execute(
        "CREATE INDEX IF NOT EXISTS recordings_by_codes ON recordings (codes_checksum)"
    )
    alike = connection.execute(
        "SELECT * FROM recordings WHERE file_name = ? OR codes_checksum = ?",
        (row.file_name, row.codes_checksum),
    )
    gone = [
        old
        for old in map(rows.Row._make, alike)
        if old.is_sound()
        and old.path
        and old.file_name
        and old.stamp
        # Size and checksum, without the time: another release may have given other fingerprints.
        and (_same_audio(old, row) or old.stamp.split()[::2] == row.stamp.split()[::2])
        and not os.path.lexists(old.path)
    ]
    return max(gone, key=lambda old: naming.shared_ending(old.path, row.path), default=None)


def insert(connection: sqlite3.Connection, codec: Codec, recording: Prepared) -> rows.Row:
    row = rows.insert(connection, codec, recording.row, recording.codes)
    details.insert(connection, row, recording.details, recording.sketch)
    return row


def merge(source: Database, writing: Transaction, codec: Codec) -> int:
    """Copy what the target lacks, in batches; running it again finishes an interrupted merge."""
    copied = size = 0
    batch: list[Prepared] = []

    def commit() -> int:
        with writing() as connection:
            return sum(_copy(connection, codec, recording) for recording in batch)

    for row in rows.scan(source):
        if recording := load(source, codec, row.id):
            batch.append(recording)
            size += recording.codes.nbytes + len(recording.sketch)
        if size >= _MERGE_BATCH_BYTES:
            copied += commit()
            batch, size = [], 0
    return copied + commit()


def _copy(connection: sqlite3.Connection, codec: Codec, recording: Prepared) -> bool:
    """Unlike `put` this replaces nothing: two machines may hold different audio at one path."""
    row = recording.row
    same_file = rows.find(connection, "path", row.path)
    if same_file and _same_audio(same_file, row):
        return False
    if row.path and row.file_name and not same_file:
        put(connection, codec, recording, is_local=False)
        return True
    for name in naming.numbered(row.name):
        holder = rows.find(connection, "name", name)
        if holder is None:
            break
        if _same_audio(holder, row):
            return False
    if name != row.name:
        _log.warning(
            "%r names other audio here; merged as %r", rows.to_text(row.name), rows.to_text(name)
        )
    row = row._replace(name=name, file_name=None, path=None if same_file else row.path)
    insert(connection, codec, recording._replace(row=row))
    return True


def _same_audio(one: rows.Row, other: rows.Row) -> bool:
    # One file gives other segments before and after `vlafp upgrade`, even with the same weights.
    if one.path and one.stamp and (one.path, one.stamp) == (other.path, other.stamp):
        return True
    return (one.segments, one.codes_checksum) == (other.segments, other.codes_checksum)


def _size_problem(count: int) -> str | None:
    if count == 0:
        return "is too short or all silence, so there is nothing to index; use a longer recording"
    if count > SEGMENT_MASK:
        return f"has more than {SEGMENT_MASK:,} segments; split it into several files"
    return None


def _problem(codec: Codec, fingerprints: Fingerprints) -> str | None:
    count = len(fingerprints)
    if fingerprints.vectors.shape[1:] != (codec.dimension,):
        return (
            f"its fingerprints are not {codec.dimension} wide, so they come from different "
            "weights; fingerprint it with the catalogue's own"
        )
    numbers = (fingerprints.vectors, fingerprints.starts, fingerprints.ends, fingerprints.duration)
    if not len(fingerprints.starts) == len(fingerprints.ends) == count or not all(
        np.isfinite(values).all() for values in numbers
    ):
        return "its fingerprints have missing or non-finite values; fingerprint it again"
    return None
