"""Building a shard from the stored vectors. The same vectors give the same bytes."""

import functools
import math
import uuid
import zlib
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import faiss
import numpy as np

from vlafp_jax.catalog.search import shard
from vlafp_jax.catalog.search.layout import FOLDER, ShardRecord, Span
from vlafp_jax.catalog.storage import rows
from vlafp_jax.catalog.storage.codec import Codec, expand, nearest_levels
from vlafp_jax.catalog.storage.database import Database, explained, publish

_SMALLEST_LIST = 256  # on average; below it, centroids and padding take too much space
_POINTS_PER_CENTROID = 64
_ITERATIONS = 6
_SLICE_ROWS = 4096
# Padding is scanned too. Short random vectors score near zero, so they crowd little out.
_SHORTEST_CODES = np.array([0x77, 0x78, 0x87, 0x88], np.uint8)
_INTERLEAVED = np.arange(16).reshape(2, 8).T.ravel()


def build_shard(folder: Path, dimension: int, span: Span) -> ShardRecord:
    """Write a shard of the references in `span`. It counts for nothing until it is committed."""
    codec = Codec(dimension)
    labels = np.empty(span.segments, np.int64)
    codes = np.empty((span.segments, codec.code_bytes), np.uint8)
    count = 0
    with closing(Database(folder)) as database:
        # Ids are never reused, so a span can only have shrunk since it was counted.
        for more_labels, more_codes in rows.load_range(database, codec, span.first, span.last):
            labels[count : count + len(more_labels)] = more_labels
            codes[count : count + len(more_labels)] = more_codes
            count += len(more_labels)
    file = folder / FOLDER / f"{span.first}-{span.last}-{uuid.uuid4().hex[:8]}.shard"
    if count:
        draft = file.with_suffix(".draft")
        with explained(draft):
            try:
                with draft.open("wb") as stream:
                    stream.writelines(_contents(labels[:count], codes[:count]))
                publish(draft, file)
            finally:
                draft.unlink(missing_ok=True)
    return ShardRecord(file.name, span.first, span.last, count, 0)


def coarsen(codes: np.ndarray) -> np.ndarray:
    """Stored codes as the index's, by one look-up for each byte or pair of bytes."""
    table = _nearest_codewords(codes.shape[1] * 2)
    return table.take(codes if len(table) == 256 else codes.view("<u2"))


@functools.cache
def _nearest_codewords(width: int) -> np.ndarray:
    codewords = shard.codebook(width)
    size = codewords.shape[1] // 2
    stored = np.arange(256**size, dtype=f"<u{size}").view(np.uint8).reshape(-1, size)
    closeness = expand(stored) @ codewords.T - (codewords**2).sum(axis=1) / 2
    return closeness.argmax(axis=1).astype(np.uint8)


def pack(codes: np.ndarray) -> bytes:
    """Whole blocks of four-bit codes, [vectors, sub-quantisers], in FAISS's fast-scan layout."""
    halves = codes.reshape(-1, 2, 16, codes.shape[1])
    return (halves[:, 0] | halves[:, 1] << 4)[:, _INTERLEAVED].transpose(0, 2, 1).tobytes()


def _contents(labels: np.ndarray, codes: np.ndarray) -> Iterator[bytes]:
    centroids, sizes, checksum = [], [], 0
    random = np.random.default_rng(0)
    for centroid, members in _cluster(codes):
        padding = random.choice(_SHORTEST_CODES, (-len(members) % shard.BLOCK, codes.shape[1]))
        padded_labels = np.pad(labels[members], (0, len(padding)), constant_values=-1)
        data = pack(coarsen(np.vstack([codes[members], padding])))
        data += padded_labels.astype("<i8").tobytes()
        centroids.append(centroid)
        sizes.append(len(padded_labels))
        checksum = zlib.crc32(data, checksum)
        yield data
    width = codes.shape[1] * 2
    levels = np.zeros((shard.whole_blocks(len(sizes)), width), np.uint8)
    levels[: len(sizes)] = nearest_levels(np.array(centroids))
    tables = pack(levels) + np.array(sizes, "<u8").tobytes()
    yield tables
    yield shard.TRAILER.pack(shard.MAGIC, width, len(sizes), checksum, zlib.crc32(tables))


def _cluster(codes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each list's centroid and members.

    Two levels of k-means compare a vector with twice the root of the number of lists, where one
    level would compare it with them all.
    """
    list_size = max(_SMALLEST_LIST, math.sqrt(len(codes)) / 4)
    for _, cell in _split(codes, round(math.sqrt(len(codes) / list_size))):
        for centroid, members in _split(codes[cell], round(len(cell) / list_size)):
            yield centroid, cell[members]


def _split(codes: np.ndarray, parts: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    parts = max(parts, 1)
    sample_size = min(len(codes), parts * _POINTS_PER_CENTROID)
    sample = np.random.default_rng(0).choice(len(codes), sample_size, replace=False)
    means = faiss.Kmeans(
        codes.shape[1] * 2, parts, niter=_ITERATIONS, spherical=True, min_points_per_centroid=1
    )
    with shard.one_thread():
        means.train(expand(codes[sample]))
    centroids = np.asarray(means.centroids)
    nearest = np.empty(len(codes), np.uint16)
    for start in range(0, len(codes), _SLICE_ROWS):
        part = slice(start, start + _SLICE_ROWS)
        nearest[part] = (expand(codes[part]) @ centroids.T).argmax(axis=1)
    ends = np.bincount(nearest, minlength=parts).cumsum()
    groups = np.split(np.argsort(nearest, kind="stable"), ends[:-1])
    return ((mean, group) for mean, group in zip(centroids, groups, strict=True) if len(group))
