"""Names for references: the file's name, with as many folders as it takes to be unique."""

import itertools
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from vlafp_jax.catalog.descriptions import StrPath
from vlafp_jax.catalog.storage import rows

_SEPARATOR = os.sep.encode()


def canonical(path: StrPath) -> bytes:
    """One spelling for each file. A link to a file keeps its own name, which the user chose."""
    path = Path(path)
    return os.fsencode(Path(os.path.realpath(path.parent)) / path.name)


def file_name(path: bytes) -> bytes:
    return path.rpartition(_SEPARATOR)[2]


def claim_name(connection: sqlite3.Connection, path: bytes) -> bytes:
    """Name a new file, and lengthen the name of any that it would be confused with.

    Both grow, so that names do not depend on the order in which files were indexed.
    """
    for ending in _endings(path):
        holder = rows.find(connection, "name", ending)
        if holder and holder.path and holder.file_name:
            rows.rename(connection, holder, _shortest(connection, holder.path, rival=path))
    return _shortest(connection, path, rival=b"")


def shared_ending(one: bytes | None, other: bytes | None) -> int:
    """How many names, from the file's own upwards, two paths have in common."""
    return len({*_endings(one or b"")} & {*_endings(other or b"")})


def numbered(name: bytes) -> Iterator[bytes]:
    """`name`, `name (2)`, `name (3)` and so on."""
    yield name
    yield from (b"%s (%d)" % (name, number) for number in itertools.count(2))


def _shortest(connection: sqlite3.Connection, path: bytes, *, rival: bytes) -> bytes:
    def is_unique(name: bytes) -> bool:
        ending = _SEPARATOR + name
        sharing = connection.execute(
            "SELECT 1 FROM recordings WHERE path IS NOT ? AND "
            "(name = ? OR file_name = ? AND substr(path, ?) = ?)",
            (path, name, file_name(path), -len(ending), ending),
        )
        return not rival.endswith(ending) and sharing.fetchone() is None

    return next(filter(is_unique, itertools.chain(_endings(path), numbered(path))))


def _endings(path: bytes) -> list[bytes]:
    parts = path.split(_SEPARATOR)
    return [_SEPARATOR.join(parts[-count:]) for count in range(1, len(parts))]
