"""A catalogue as of one moment, ready to search: its shards, and the rest decoded in memory."""

import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from vlafp_jax.catalog.search import sharding
from vlafp_jax.catalog.search.exact import Block, Hits, best, search_block, search_in_parts
from vlafp_jax.catalog.storage import rows
from vlafp_jax.catalog.storage.codec import SEGMENT_BITS, Codec, unit_vectors
from vlafp_jax.catalog.storage.database import Database
from vlafp_jax.errors import CatalogError

if TYPE_CHECKING:
    from vlafp_jax.catalog.search.shard import Shard

_log = logging.getLogger(__name__)
DECODED_BYTES = 256 << 20  # unindexed references past this are read again for each search
_STREAMED_ROWS = 1 << 16
_EXTRA_CANDIDATES = 4  # re-ranked beyond the k asked for
_MOST_CANDIDATES = 1 << 14

# Searches shards for the k best candidates of each query, perhaps on other machines.
Scanner = Callable[[list["Shard"], np.ndarray, int], Iterable[Hits]]


def scan_here(shards: list["Shard"], queries: np.ndarray, k: int) -> Iterator[Hits]:
    return (shard.search(queries, k) for shard in shards)


class View:
    """Never changes, so threads search it without a lock. It reuses what `previous` loaded."""

    def __init__(self, database: Database, codec: Codec, previous: "View | None") -> None:
        self._database, self._codec = database, codec
        self._shards: dict[str, Shard | None] = {}  # None for a damaged one
        records = self._open_shards(previous._shards if previous else {})
        self._removed = np.empty(0, np.int64)
        if any(record.removed_segments for record in records):
            with database.reading() as connection:
                self._removed = np.array(connection.execute("SELECT id FROM removed").fetchall())
        firsts = [0] + [record.last + 1 for record in records]
        lasts = [record.first - 1 for record in records] + [rows.LAST_ID]
        with database.reading() as connection:
            found = [
                row
                for gap in zip(firsts, lasts, strict=True)
                for row in connection.execute(
                    "SELECT id, CAST(segments AS INTEGER) FROM recordings WHERE id BETWEEN ? AND ?",
                    gap,
                )
            ]
        ids = np.array([reference_id for reference_id, _ in found], np.int64)
        fits = (
            np.cumsum([segments or 0 for _, segments in found]) * codec.width * 4 <= DECODED_BYTES
        )
        self._decoded: Block = self._decode(ids[fits], previous._decoded if previous else None)
        self._streamed: np.ndarray = ids[~fits]
        if len(self._streamed) and not (previous and len(previous._streamed)):
            _log.warning(
                "%s: much of it is not in the search index, so searching is slow; run "
                "`vlafp index` on it again",
                database.folder,
            )

    def search(self, queries: np.ndarray, k: int, scanner: Scanner) -> Hits:
        """The `k` nearest of each rotated query."""
        if len(queries) == 0:
            return best([], queries=0, k=k)
        blocks = itertools.chain([self._decoded], self._blocks(self._streamed))
        parts: Iterable[Hits] = (h for block in blocks for h in search_block(block, queries, k))

        def indexed(part: np.ndarray) -> Hits:
            return self._rescore(part, self._shortlist(part, k + _EXTRA_CANDIDATES, scanner))

        if any(self._shards.values()):
            # Here one thread can re-rank while another scans; a cluster is best asked once.
            hits = search_in_parts(indexed, queries) if scanner is scan_here else indexed(queries)
            parts = itertools.chain(parts, [hits])
        return best(parts, queries=len(queries), k=k)

    def _shortlist(self, queries: np.ndarray, k: int, scanner: Scanner) -> np.ndarray:
        """The labels of the shards' best candidates, looking deeper past removed references."""
        shards = [shard for shard in self._shards.values() if shard]
        shortlist = np.empty((len(queries), k), np.int64)
        pending, depth = np.arange(len(queries)), k
        while len(pending):
            hits = best(scanner(shards, queries[pending], depth), queries=len(pending), k=depth)
            removed = np.isin(hits.labels >> SEGMENT_BITS, self._removed)
            live = Hits(np.where(removed, -1, hits.labels), np.where(removed, -np.inf, hits.scores))
            shortlist[pending] = best([live], queries=len(pending), k=k).labels
            crowded = depth - removed.sum(axis=1) < k - _EXTRA_CANDIDATES
            pending, depth = pending[crowded & (depth < _MOST_CANDIDATES)], depth * 8
        return shortlist

    def _rescore(self, queries: np.ndarray, labels: np.ndarray) -> Hits:
        """Score candidates by their stored vectors, as the exact search would."""
        scores = np.empty(labels.shape, np.float32)
        step = max(_MOST_CANDIDATES // labels.shape[1], 1)
        for start in range(0, len(labels), step):
            batch = slice(start, start + step)
            codes, exists = rows.load_segments(self._database, self._codec, labels[batch].ravel())
            vectors = unit_vectors(codes).reshape(*labels[batch].shape, -1)
            cosines = np.einsum("qcd,qd->qc", vectors, queries[batch])
            scores[batch] = np.where(exists.reshape(cosines.shape), cosines, -np.inf)
        return Hits(np.where(scores > -np.inf, labels, -1), scores)

    def _open_shards(self, known: "dict[str, Shard | None]") -> list[sharding.ShardRecord]:
        """Open every shard, and return the records of those that work."""
        records = sharding.shard_records(self._database)
        for record in records:
            try:
                self._shards[record.file] = (
                    known[record.file]
                    if record.file in known
                    else sharding.open_shard(self._database.folder, record.file, self._codec.width)
                )
            except CatalogError as error:
                if sharding.shard_records(self._database) != records:  # replaced this moment
                    self._shards.clear()
                    return self._open_shards(known)
                _log.warning("%s", error)
                self._shards[record.file] = None
        return [record for record in records if self._shards[record.file]]

    def _decode(self, ids: np.ndarray, known: Block | None) -> Block:
        blocks = [Block(np.empty(0, np.int64), np.empty((0, self._codec.width), np.float32))]
        if known is not None:
            known_ids = known.labels >> SEGMENT_BITS
            kept = np.isin(known_ids, ids)
            blocks = [known if kept.all() else Block(known.labels[kept], known.vectors[kept])]
            ids = ids[~np.isin(ids, known_ids)]
        blocks = [b for b in (*blocks, *self._blocks(ids)) if len(b.labels)] or blocks
        if len(blocks) == 1:
            return blocks[0]
        return Block(*(np.concatenate(arrays) for arrays in zip(*blocks, strict=True)))

    def _blocks(self, ids: np.ndarray) -> Iterator[Block]:
        labels, codes, size = [], [], 0
        for count, reference_id in enumerate(ids.tolist(), start=1):
            if loaded := rows.load(self._database, self._codec, reference_id):
                labels.append((reference_id << SEGMENT_BITS) + np.arange(len(loaded[1])))
                codes.append(loaded[1])
                size += len(loaded[1])
            if size >= _STREAMED_ROWS or (size and count == len(ids)):
                yield Block(np.concatenate(labels), unit_vectors(np.concatenate(codes)))
                labels, codes, size = [], [], 0
