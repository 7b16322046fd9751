"""The part of a catalogue that is not sound: its references' names, ids and metadata."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from vlafp_jax.catalog import metadata
from vlafp_jax.catalog.descriptions import Reference
from vlafp_jax.catalog.storage import database, details, rows
from vlafp_jax.errors import CatalogError, ConfigError
from vlafp_jax.records import Label


class Register:
    """The base of `Store`, which opens the database and adds the fingerprints."""

    path: Path
    database: database.Database
    _identity: str  # of the weights, as of opening

    def references(self, after: int = 0, limit: int | None = None) -> list[Reference]:
        """Every reference, oldest first; or a page of those whose integer id is past `after`."""
        with self.database.reading() as connection:
            found = connection.execute(
                "SELECT * FROM recordings WHERE id > ? ORDER BY id LIMIT ?",
                (after, -1 if limit is None else limit),
            ).fetchall()
            return [self._describe(connection, rows.Row(*row)) for row in found]

    def reference_ids(self) -> set[str]:
        """Much quicker than `references`."""
        with self.database.reading() as connection:
            if database.format_of(connection) > 1:
                return {each for (each,) in connection.execute("SELECT reference_id FROM details")}
        return {each.reference_id for each in self.references()}

    def reference(self, reference_id: str) -> Reference | None:
        with self.database.reading() as connection:
            row = details.holder(connection, reference_id)
            return row and self._describe(connection, row)

    def name(self, reference_id: int) -> str:
        return self.label(reference_id).name

    def label(self, reference_id: int) -> Label:
        """What records say of a reference, even if it was removed since a search found it."""
        with self.database.reading() as connection:
            if row := rows.find(connection, "id", int(reference_id)):
                return self._describe(connection, row).label
            removed = details.removed_label(connection, int(reference_id))
            if removed is None:
                raise database.damaged(self.path, f"reference {reference_id} is missing")
            successor = details.holder(connection, removed[1])
            return Label(
                *removed, self._describe(connection, successor).metadata if successor else {}
            )

    def rename(self, reference_id: str, name: str) -> Reference:
        """Give a reference a name that no other has."""
        with self.writing() as connection:
            row = self._holder(connection, reference_id)
            if not name or rows.find(connection, "name", rows.to_bytes(name)) not in (None, row):
                raise ConfigError(f"{self.path}: the name {name!r} is empty or taken; use another")
            rows.rename(connection, row, rows.to_bytes(name), may_grow=False)
            return self._describe(connection, self._holder(connection, reference_id))

    def set_metadata(self, reference_id: str, fields: metadata.Changes) -> Reference:
        """Set some fields, and leave the others."""
        return self.set_all_metadata({reference_id: fields})[0]

    def set_all_metadata(self, changes: Mapping[str, metadata.Changes]) -> list[Reference]:
        """The same for several references, by their ids: all of it, or none."""
        changed = []
        with self.writing() as connection:
            for reference_id, given in changes.items():
                row = self._holder(connection, reference_id)
                before = details.read(connection, self.path, row)
                fields = metadata.updated(before.fields, given, before.tags)
                details.write(connection, row, before._replace(fields=fields))
                changed.append(self._describe(connection, row))
        return changed

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """A transaction on the references, in which an earlier format is migrated first."""
        with self.database.writing() as connection:
            self._require_own_weights(connection)
            details.migrate(connection)
            yield connection

    def _require_own_weights(self, connection: sqlite3.Connection) -> None:
        if connection.execute("SELECT identity FROM model").fetchone() != (self._identity,):
            raise CatalogError(
                f"{self.path}: was upgraded to other weights while it was open; run the command "
                "again, or open it again"
            )

    def _describe(self, connection: sqlite3.Connection, row: rows.Row) -> Reference:
        if not row.is_sound():
            raise rows.damaged_reference(self.path, row)
        described = details.read(connection, self.path, row)
        return row.reference(described.reference_id, described.metadata)

    def _holder(self, connection: sqlite3.Connection, reference_id: str) -> rows.Row:
        if row := details.holder(connection, reference_id):
            return row
        raise CatalogError(
            f"{self.path}: has no reference with the id {reference_id!r}; `vlafp list` shows them"
        )
