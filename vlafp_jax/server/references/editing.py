"""Changes to references. Each is one transaction, so one that is refused changes nothing."""

import itertools
import sqlite3
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Literal

from vlafp_jax.catalog import Store, metadata, uploads
from vlafp_jax.catalog.storage import adding, details, rows
from vlafp_jax.errors import ConfigError

OnConflict = Literal["replace", "keep_both", "fail"]


class ConflictError(ConfigError):
    """A reference of that name is there already."""


class UnknownReferenceError(ConfigError):
    def __init__(self) -> None:
        super().__init__("there is no reference with that id; GET /api/v1/references has them")


def refuse_if_taken(store: Store, name: str) -> None:
    with store.database.reading() as connection:
        if _named(connection, name):
            raise _conflict(name)


def add(store: Store, recording: adding.Prepared, name: str, on_conflict: OnConflict) -> str:
    """Returns its id."""
    with store.writing() as connection:
        replaced = _named(connection, name)
        if replaced and on_conflict == "fail":
            raise _conflict(name)
        if replaced and on_conflict == "keep_both":
            suffix = PurePath(name).suffix
            names = (f"{name.removesuffix(suffix)} ({n}){suffix}" for n in itertools.count(2))
            name, replaced = next(each for each in names if not _named(connection, each)), None
        named = recording.row._replace(name=rows.to_bytes(name), file_name=None)
        row = adding.put(connection, store.codec, recording._replace(row=named))
        reference_id = details.read(connection, store.path, row).reference_id
    if replaced:
        _discard_upload(store, replaced)
    store.refresh()
    return reference_id


def edit(store: Store, reference_id: str, name: str | None, fields: Mapping[str, str]) -> None:
    with store.writing() as connection:
        row = _holder(connection, reference_id)
        before = details.read(connection, store.path, row)
        merged = metadata.updated(before.fields, fields, before.tags)
        details.write(connection, row, before._replace(fields=merged))
        if name is not None and rows.to_bytes(name) != row.name:
            if not name.strip() or _named(connection, name):
                raise ConfigError(f"the name {name!r} is empty or taken; use another")
            rows.rename(connection, row, rows.to_bytes(name), may_grow=False)
    store.refresh()


def remove(store: Store, reference_id: str) -> None:
    """By its id alone: another reference may have that as its name."""
    with store.writing() as connection:
        rows.delete(connection, row := _holder(connection, reference_id))
    _discard_upload(store, row)
    store.refresh()


def _named(connection: sqlite3.Connection, name: str) -> rows.Row | None:
    return rows.find(connection, "name", rows.to_bytes(name))


def _holder(connection: sqlite3.Connection, reference_id: str) -> rows.Row:
    if row := details.holder(connection, reference_id):
        return row
    raise UnknownReferenceError


def _conflict(name: str) -> ConflictError:
    return ConflictError(
        f"{name}: is already a reference; give another name, or on_conflict=replace or keep_both"
    )


def _discard_upload(store: Store, row: rows.Row) -> None:
    """Only the server's own copy: never a file that the user indexed from elsewhere."""
    path = Path(rows.to_text(row.path or b""))
    if path.parent == (store.path / uploads.FOLDER).resolve():
        with suppress(OSError):
            path.unlink()
