"""A shard: FAISS inverted lists over a range of references, in one file that never changes.

The file is the lists, then their centroids, then their sizes, then a trailer. A list is its codes
in FAISS's fast-scan layout followed by its labels, and is padded to whole blocks. Centroids are in
the same layout, at four bits a coordinate.
"""

import itertools
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import faiss
import numpy as np

from vlafp_jax.catalog.search.exact import Hits, search_in_parts
from vlafp_jax.catalog.storage import codec
from vlafp_jax.errors import CatalogError

MAGIC = b"VLAFPIX3"  # shards are a cache: any other layout is rebuilt, not converted
TRAILER = struct.Struct("<8sIIII")
BLOCK = 32  # codes that FAISS scans at once
PROBES = 64  # lists scanned for each query vector: more find more, and take longer
_RESERVOIR = 13  # FAISS's number for the scan that keeps a reservoir, here faster than a heap


def codebook(width: int) -> np.ndarray:
    """What each four-bit code stands for: two coordinates, or the signs of four if they are many.

    So a vector of 128 or 256 takes 32 bytes, which is what a megabyte an hour leaves room for.
    """
    if width > 128 and width % 8 == 0:
        return np.array(list(itertools.product([-0.7979, 0.7979], repeat=4)), np.float32)
    levels = [-1.5104, -0.4528, 0.4528, 1.5104]
    return np.array(list(itertools.product(levels, repeat=2)), np.float32)


def _code_bytes(width: int) -> int:
    return width // codebook(width).shape[1] // 2


class Trailer(NamedTuple):
    magic: bytes
    width: int
    lists: int
    lists_checksum: int
    tables_checksum: int  # of the centroids and sizes


class Shard:
    """Opening reads the centroids; lists are mapped, and paged in as searches reach them."""

    def __init__(self, file: Path, width: int) -> None:
        self.file = file
        try:
            with file.open("rb") as stream:
                self._bytes = np.asarray(np.memmap(stream, np.uint8, "r"))
                sizes = self._read_tables(width)
                self._lists = self._open_lists(stream, sizes, _code_bytes(width))
        except OSError as error:
            raise self._damaged(error.strerror or str(error)) from error
        except (ValueError, RuntimeError, struct.error) as error:
            raise self._damaged("it is cut short or cannot be mapped") from error
        self._index = _list_scanner(width, self._lists)

    def search(self, queries: np.ndarray, k: int) -> Hits:
        """The `k` best of the lists nearest each query, by scores that are only estimates."""
        return search_in_parts(lambda part: self._search(part, k), queries)

    def _search(self, queries: np.ndarray, k: int) -> Hits:
        with one_thread():
            closeness, lists = self._centroids.search(queries, self._index.nprobe)
            scores, labels = self._index.search_preassigned(queries, k, lists, closeness)
        return Hits(labels, np.where(labels < 0, -np.inf, scores))

    def verify(self) -> None:
        if zlib.crc32(self._bytes[: self._lists_bytes].data) != self._trailer.lists_checksum:
            raise self._damaged("its lists fail their checksum")

    def _open_lists(self, stream: BinaryIO, sizes: np.ndarray, code_bytes: int) -> Any:
        # FAISS takes only UTF-8 names, and a rebuild may delete the file meanwhile.
        name = f"/dev/fd/{stream.fileno()}"
        if not (hasattr(faiss, "OnDiskInvertedLists") and Path(name).exists()):
            return _copied_lists(self._bytes, sizes, code_bytes)
        lists = faiss.OnDiskInvertedLists(len(sizes), code_bytes, "")
        lists.set_all_lists_sizes(faiss.swig_ptr(sizes))
        lists.totsize = self._lists_bytes
        lists.read_only = True
        lists.prefetch_nthread = 0
        lists.filename = name
        lists.do_mmap()
        return lists

    def _read_tables(self, width: int) -> np.ndarray:
        self._trailer = Trailer(*TRAILER.unpack(self._bytes[-TRAILER.size :].data))
        if (self._trailer.magic, self._trailer.width) != (MAGIC, width):
            raise self._damaged("it is cut short, or from another release")
        count = self._trailer.lists
        tables = self._bytes[: -TRAILER.size][-(whole_blocks(count) * width // 2 + count * 8) :]
        if zlib.crc32(tables.data) != self._trailer.tables_checksum:
            raise self._damaged("its centroids fail their checksum")
        self._centroids = _centroid_scanner(width, count, tables[: -count * 8])
        sizes = tables[-count * 8 :].view("<u8").copy()
        self._lists_bytes = int(sizes.sum()) * (_code_bytes(width) + 8)
        if self._lists_bytes + len(tables) + TRAILER.size != len(self._bytes):
            raise self._damaged("it has the wrong size")
        return sizes

    def _damaged(self, cause: str) -> CatalogError:
        return CatalogError(
            f"{self.file}: damaged index file ({cause}); no reference is lost: delete it and run "
            "`vlafp index` again"
        )


@contextmanager
def one_thread() -> Iterator[None]:
    """Idle OpenMP threads spin, which takes cores from decoding. The setting is per thread."""
    threads = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        yield
    finally:
        faiss.omp_set_num_threads(threads)


def whole_blocks(count: int) -> int:
    return count + -count % BLOCK


def _copied_lists(data: np.ndarray, sizes: np.ndarray, code_bytes: int) -> Any:
    """The lists in memory, where FAISS cannot map a file, as on Windows."""
    lists = faiss.BlockInvertedLists(len(sizes), BLOCK, BLOCK * code_bytes)  # type: ignore[attr-defined]
    start = 0
    for number, size in enumerate(sizes.tolist()):
        middle, end = start + size * code_bytes, start + size * (code_bytes + 8)
        lists.resize(number, size)
        faiss.rev_swig_ptr(lists.get_codes(number), middle - start)[:] = data[start:middle]
        faiss.rev_swig_ptr(lists.get_ids(number), size)[:] = data[middle:end].view("<i8")
        start = end
    return lists


def _centroid_scanner(width: int, count: int, packed: np.ndarray) -> Any:
    """Three times as fast as a matrix product, which would be the largest part of a search."""
    index: Any = faiss.IndexPQFastScan(width, width, 4, faiss.METRIC_INNER_PRODUCT)
    faiss.copy_array_to_vector(np.tile(codec.LEVELS, width), index.pq.centroids)
    index.codes.resize(len(packed))
    faiss.rev_swig_ptr(index.codes.get(), len(packed))[:] = packed
    index.ntotal, index.ntotal2 = count, whole_blocks(count)
    index.is_trained = True
    index.implem = _RESERVOIR
    return index


def _list_scanner(width: int, lists: Any) -> Any:
    """A fast-scan index over mapped lists; `read_index` would copy them all into memory."""
    parts = 2 * _code_bytes(width)
    index = faiss.IndexIVFPQFastScan(
        faiss.IndexFlatIP(width), width, lists.nlist, parts, 4, faiss.METRIC_INNER_PRODUCT
    )
    faiss.copy_array_to_vector(np.tile(codebook(width).ravel(), parts), index.pq.centroids)
    index.by_residual = False
    index.is_trained = True
    index.implem = _RESERVOIR
    index.nprobe = min(PROBES, lists.nlist)
    index.replace_invlists(lists, False)
    return index
