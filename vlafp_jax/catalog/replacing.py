"""Swapping a catalogue's fingerprints, and the weights that made them, in one transaction."""

import zlib
from collections.abc import Mapping

import numpy as np

from vlafp_jax.catalog.storage import adding, database, details, rows
from vlafp_jax.catalog.storage.codec import decode_times
from vlafp_jax.catalog.store import Store
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import REFERENCE_DENSITY


def has_first_format_references(store: Store) -> bool:
    with store.database.reading() as connection:
        is_first = database.format_of(connection) == 1
        table = "recordings" if is_first else "details WHERE indexed_in = 1"
        return connection.execute(f"SELECT 1 FROM {table} LIMIT 1").fetchone() is not None


def has_sparse_references(store: Store) -> bool:
    """Earlier releases stored long references at half the density."""
    hop = store.weights.segmentation.hop_seconds
    with store.database.reading() as connection:
        oldest = connection.execute(
            "SELECT times FROM recordings WHERE path IS NOT NULL AND segments < 1.5 * duration / ? "
            "ORDER BY id LIMIT 8",
            (hop,),
        ).fetchall()
    return any(_is_sparse(times, store.weights) for (times,) in oldest)


def _is_sparse(times: bytes, weights: Weights) -> bool:
    steps, segmentation = np.diff(decode_times(times)[0]), weights.segmentation
    if segmentation.method != "fixed" or len(steps) < 3:
        return False
    return bool(
        np.sort(steps)[len(steps) // 2] > 1.5 * segmentation.hop_seconds / REFERENCE_DENSITY
    )


def outdated(store: Store, weights: Weights) -> list[rows.Row]:
    """The recordings that need fingerprinting again before the catalogue has these weights."""
    is_same_model = weights.identity == store.weights.identity
    found = []
    for row in rows.scan(store.database):
        with store.database.reading() as connection:
            described = details.find(connection, row)
        is_current = is_same_model and described and described.indexed_in > 1
        # One without a file works as it is, and must not hold up the others.
        if not is_current or (row.path and row.is_sound() and _is_sparse(row.times, weights)):
            found.append(row._replace(times=b""))  # they would fill the memory of a large one
    return found


def switch(store: Store, staging: Store, staged: Mapping[int, int | None]) -> bool:
    """Give `store` the weights of `staging`, and the fingerprints that `staged` points to.

    `staged` maps integer ids in `store` to those in `staging`, or to None for one to drop. If
    references came meanwhile that it lacks, nothing changes and the result is False.

    The file is rewritten, not renamed: SQLite cannot have a file replaced while others read it.
    """
    weights, codec = staging.weights, staging.codec
    is_same_model = weights.identity == store.weights.identity
    with database.exclusively(store.path), store.writing() as connection:
        present = [each for (each,) in connection.execute("SELECT id FROM recordings ORDER BY id")]
        if not (is_same_model or staged.keys() >= set(present)):
            return False
        for row_id in filter(staged.__contains__, present):
            old, source = rows.find(connection, "id", row_id), staged[row_id]
            assert old is not None
            if source is None:
                rows.delete(connection, old)
                continue
            before = details.read(connection, store.path, old)
            new = adding.load(staging.database, codec, source)
            if new is None or not old.is_sound():
                raise rows.damaged_reference(store.path, old)
            row = new.row._replace(
                name=old.name, path=old.path, file_name=old.file_name, added=old.added
            )
            described = new.details._replace(reference_id=before.reference_id, fields=before.fields)
            rows.delete(connection, old)
            adding.insert(connection, codec, new._replace(row=row, details=described))
        if not is_same_model:
            connection.execute("DELETE FROM shards")
        data = weights.to_bytes()
        connection.execute(
            "UPDATE model SET identity = ?, dimension = ?, checksum = ?, weights = ?",
            (weights.identity, codec.dimension, zlib.crc32(data), data),
        )
    return True
