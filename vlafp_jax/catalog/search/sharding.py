"""Which shards a catalogue should have, and bringing that about."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from vlafp_jax.catalog.search.layout import FOLDER, ShardRecord, Span
from vlafp_jax.catalog.storage.codec import Codec
from vlafp_jax.catalog.storage.database import Database, damaged, exclusively
from vlafp_jax.errors import CatalogError

if TYPE_CHECKING:
    from vlafp_jax.catalog.search.shard import Shard

EXACT_SEGMENTS = 1 << 15  # up to here (6 hours) a matrix product is about as fast as an index
TAIL_SEGMENTS = 1 << 13  # the newest references are searched exactly until they come to this
SHARD_BYTES = 4500 << 20  # of stored codes, which a build holds in memory
_GROWTH = 4  # a shard is over this many times the size of the next, or the two are joined
_MOST_REMOVED = 0.2


# Applies a function to spans, like `map`, in any order and perhaps on other machines.
Mapper = Callable[[Callable[[Span], ShardRecord], list[Span]], Iterable[ShardRecord]]


def shard_records(database: Database) -> list[ShardRecord]:
    with database.reading() as connection:
        found = connection.execute("SELECT * FROM shards ORDER BY first_id").fetchall()
    if any(tuple(map(type, row)) != (str, int, int, int, int) for row in found):
        raise damaged(database.folder, "its list of shards is unreadable")
    return list(map(ShardRecord._make, found))


def open_shard(folder: Path, file: str, width: int) -> "Shard":
    from vlafp_jax.catalog.search.shard import Shard  # small catalogues start up without FAISS

    return Shard(folder / FOLDER / Path(file).name, width)


def update(database: Database, codec: Codec, mapper: Mapper) -> None:
    """Build the shards that are due and commit each; delete the files that this leaves unused."""
    if _plan(database, codec) or _unused_files(database) or _has_shrunk(database):
        with exclusively(database.folder):
            if _has_shrunk(database):
                with database.writing() as connection:
                    connection.execute("DELETE FROM shards")
            _delete_unused(database)
            if spans := _plan(database, codec):
                from vlafp_jax.catalog.search.building import build_shard

                (database.folder / FOLDER).mkdir(exist_ok=True)
                build = partial(build_shard, database.folder.absolute(), codec.dimension)
                for record in mapper(build, spans):
                    _commit(database, record)
                _delete_unused(database)


def _plan(database: Database, codec: Codec) -> list[Span]:
    records = shard_records(database)
    spans = [
        Span(r.first, r.last, r.segments - r.removed_segments, _is_fit(database, codec, r))
        for r in records
    ]
    largest = SHARD_BYTES // codec.code_bytes
    tail = _tail(database, records[-1].last + 1 if records else 1, largest)
    if sum(span.segments for span in tail) >= (TAIL_SEGMENTS if records else EXACT_SEGMENTS):
        spans += tail
    # As in a log-structured tree: few shards to search, and each segment is rebuilt few times.
    joined: list[Span] = []
    for span in spans:
        while (
            joined
            and not span.is_built
            and joined[-1].segments <= min(_GROWTH * span.segments, largest - span.segments)
        ):
            previous = joined.pop()
            span = Span(previous.first, span.last, previous.segments + span.segments)
        joined.append(span)
    return [span for span in joined if not span.is_built]


def _tail(database: Database, first: int, largest: int) -> list[Span]:
    with database.reading() as connection:
        found = connection.execute(
            "SELECT id, CAST(segments AS INTEGER) FROM recordings WHERE id >= ? ORDER BY id",
            (first,),
        ).fetchall()
    spans: list[Span] = []
    for reference_id, segments in found:
        if spans and spans[-1].segments + segments <= largest:
            spans[-1] = Span(spans[-1].first, reference_id, spans[-1].segments + segments)
        else:
            spans.append(Span(spans[-1].last + 1 if spans else first, reference_id, segments))
    return spans


def _is_fit(database: Database, codec: Codec, record: ShardRecord) -> bool:
    try:
        open_shard(database.folder, record.file, codec.width)
    except CatalogError:
        return False
    return record.removed_segments <= _MOST_REMOVED * record.segments


def _has_shrunk(database: Database) -> bool:
    """Whether to go back to exact search; the margin keeps it from going to and fro."""
    with database.reading() as connection:
        shrunk = connection.execute(
            "SELECT 1 FROM totals, shards WHERE totals.segments < ?", (EXACT_SEGMENTS // 2,)
        )
        return bool(shrunk.fetchall())


def _commit(database: Database, record: ShardRecord) -> None:
    ids = (record.first, record.last)
    with database.writing() as connection:
        connection.execute("DELETE FROM shards WHERE first_id BETWEEN ? AND ?", ids)
        (left,) = connection.execute(
            "SELECT total(segments) FROM recordings WHERE id BETWEEN ? AND ?", ids
        ).fetchone()
        if left:
            record = record._replace(removed_segments=record.segments - int(left))
            connection.execute("INSERT INTO shards VALUES (?, ?, ?, ?, ?)", record)


def _unused_files(database: Database) -> list[Path]:
    used = {record.file for record in shard_records(database)}
    files = (database.folder / FOLDER).glob("*")
    return [file for file in files if file.suffix in (".shard", ".draft") and file.name not in used]


def _delete_unused(database: Database) -> None:
    for file in _unused_files(database):
        with suppress(PermissionError):  # Windows keeps a file that is open; the next run gets it
            file.unlink(missing_ok=True)
