"""Exact search: one matrix product, and a selection that costs little beside it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from vlafp_jax.threads import map_with_help

_QUERY_ROWS = 256
_STORED_ROWS = 16384  # with _QUERY_ROWS, 16 MB of scores, which stay in the processor's cache
_WORTH_SHARING = 3_000_000  # scores, which take long enough to be worth waking a thread
_GROUP = 16
_QUERIES_A_THREAD = 16


class Hits(NamedTuple):
    """Candidates for each query, all [queries, candidates]. A gap is label -1, score -inf."""

    labels: np.ndarray
    scores: np.ndarray


class Block(NamedTuple):
    """Stored segments, decoded."""

    labels: np.ndarray
    vectors: np.ndarray


def search_in_parts(search: Callable[[np.ndarray], Hits], queries: np.ndarray) -> Hits:
    """With spare cores taking some of the queries."""
    parts = np.array_split(queries, max(1, round(len(queries) / _QUERIES_A_THREAD)))
    return Hits(*(np.vstack(arrays) for arrays in zip(*map_with_help(search, parts), strict=True)))


def best(parts: Iterable[Hits], *, queries: int, k: int) -> Hits:
    """The `k` best of several lists of candidates, best first."""
    kept = Hits(np.full((queries, k), -1), np.full((queries, k), -np.inf, np.float32))
    for part in parts:
        labels, scores = (
            np.hstack([kept.labels, part.labels]),
            np.hstack([kept.scores, part.scores]),
        )
        order = np.argsort(-scores, axis=1)[:, :k]
        kept = Hits(np.take_along_axis(labels, order, 1), np.take_along_axis(scores, order, 1))
    return kept


def search_block(block: Block, queries: np.ndarray, k: int) -> list[Hits]:
    """Lists of candidates that between them hold each query's `k` nearest."""

    def search(start: int) -> Hits:
        stored = block.vectors[start : start + size]
        found = [
            top_columns(queries[row : row + _QUERY_ROWS] @ stored.T, k)
            for row in range(0, len(queries), _QUERY_ROWS)
        ]
        columns, scores = (np.vstack(arrays) for arrays in zip(*found, strict=True))
        return Hits(block.labels[start + columns], scores)

    count = len(block.labels)
    parts = max(-(-count // _STORED_ROWS), 2 if count * len(queries) > _WORTH_SHARING else 1)
    size = max(1, -(-count // parts))
    return map_with_help(search, range(0, count, size))


def top_columns(scores: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """The columns and values of each row's `k` highest scores, in no order."""
    count, width = scores.shape
    row_starts = np.arange(count)[:, None] * width
    groups = width // _GROUP
    if groups < 4 * k:
        columns = np.broadcast_to(np.arange(width), scores.shape)
        values = scores
    else:
        # The k highest lie in the k groups with the highest maxima, and a maximum is far
        # cheaper than a partition. Group g is columns g, g + groups, g + 2 * groups, ...
        maxima = scores[:, : groups * _GROUP].reshape(count, _GROUP, groups).max(axis=1)
        chosen = np.argpartition(maxima, -k, axis=1)[:, -k:]
        members = (chosen[:, :, None] + groups * np.arange(_GROUP)).reshape(count, -1)
        ungrouped = np.broadcast_to(np.arange(groups * _GROUP, width), (count, width % _GROUP))
        columns = np.hstack([members, ungrouped])
        values = scores.take(columns + row_starts)
    if values.shape[1] <= k:
        return columns, values
    top = np.argpartition(values, -k, axis=1)[:, -k:]
    return np.take_along_axis(columns, top, 1), np.take_along_axis(values, top, 1)
