"""References whose audio is kept inside the catalogue, and so moves with it."""

import os
from contextlib import suppress
from pathlib import Path

from vlafp_jax.catalog.descriptions import FileStamp
from vlafp_jax.catalog.storage import naming, rows
from vlafp_jax.catalog.store import Store
from vlafp_jax.errors import AudioError

FOLDER, PREFIX = "uploads", "upload-"


def own_file(catalog: Path, path: bytes | None) -> Path | None:
    """Where an upload is now, whichever folder the catalogue was in when it came."""
    stored = Path(os.fsdecode(path or b""))
    is_upload = stored.parent.name == FOLDER and stored.name.startswith(PREFIX)
    return catalog / FOLDER / stored.name if is_upload else None


def relocate(store: Store) -> None:
    """After a move, a copy or a restore, point each upload at this catalogue's own file."""
    if not (store.path / FOLDER).is_dir():
        return
    moved = [(row.id, found) for row in rows.scan(store.database) if (found := _found(store, row))]
    if not moved:
        return
    with store.writing() as connection:
        for row_id, (path, stamp) in moved:
            row = rows.find(connection, "id", row_id)
            if row and row.is_sound() and rows.find(connection, "path", path) in (None, row):
                checksum = row._replace(path=path, stamp=stamp).expected_checksum()
                connection.execute(
                    "UPDATE recordings SET path = ?, stamp = ?, checksum = ? WHERE id = ?",
                    (path, stamp, checksum, row_id),
                )
    store.refresh()


def _found(store: Store, row: rows.Row) -> tuple[bytes, bytes] | None:
    """Its path and stamp, if they have changed and its content has not. Copies get new times."""
    with suppress(AudioError):
        if row.is_sound() and row.stamp and (file := own_file(store.path, row.path)):
            path, stamp = naming.canonical(file), FileStamp.of(file).to_bytes()
            is_same = stamp.split()[::2] == row.stamp.split()[::2]
            if is_same and (path, stamp) != (row.path, row.stamp):
                return path, stamp
    return None
