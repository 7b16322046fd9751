"""Reading a whole catalogue in search of damage."""

from collections.abc import Iterator
from contextlib import contextmanager

from vlafp_jax.catalog.search import sharding
from vlafp_jax.catalog.storage import adding, rows
from vlafp_jax.catalog.storage.codec import Codec
from vlafp_jax.catalog.storage.database import Database, damaged
from vlafp_jax.errors import CatalogError


def find_problems(database: Database, codec: Codec) -> list[str]:
    problems: list[str] = []
    with noting(problems):
        _check_structure(database)
    with noting(problems):
        for row in rows.scan(database):
            with noting(problems):
                adding.load(database, codec, row.id)
    with noting(problems):
        for record in sharding.shard_records(database):
            with noting(problems):
                _check_shard(database, codec, record)
    return problems


@contextmanager
def noting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except CatalogError as error:
        if str(error) not in problems:
            problems.append(str(error))


def _check_structure(database: Database) -> None:
    with database.reading() as connection:
        (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
        miscounted = connection.execute(
            """SELECT 1 WHERE (SELECT total(segments) FROM totals)
                    != (SELECT total(segments) FROM recordings)
               UNION SELECT 1 FROM shards WHERE segments - removed_segments IS NOT
                    (SELECT total(segments) FROM recordings WHERE id BETWEEN first_id AND last_id)
            """
        ).fetchall()
    if verdict != "ok":
        raise damaged(database.folder, verdict.splitlines()[-1])
    if miscounted:
        raise damaged(database.folder, "its totals do not add up")


def _check_shard(database: Database, codec: Codec, record: sharding.ShardRecord) -> None:
    try:
        sharding.open_shard(database.folder, record.file, codec.width).verify()
    except CatalogError:
        if any(record.file == current.file for current in sharding.shard_records(database)):
            raise  # otherwise a writer has just replaced it
