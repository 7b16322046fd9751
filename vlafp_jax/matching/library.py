"""References held in memory, for jobs that need no catalogue."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from vlafp_jax.catalog.search.exact import Block, best, search_block
from vlafp_jax.records import Fingerprints, Label, Neighbours


class MemoryLibrary:
    """A `Library` with exact search over unquantised vectors."""

    def __init__(self, references: Mapping[str, Fingerprints]) -> None:
        self._names = list(references)
        self._fingerprints = list(references.values())
        self._bounds = np.cumsum([0, *map(len, self._fingerprints)])
        vectors = [each.vectors for each in self._fingerprints] or [np.zeros((0, 0), np.float32)]
        self._block = Block(np.arange(self._bounds[-1]), np.concatenate(vectors))

    @property
    def segment_count(self) -> int:
        return int(self._bounds[-1])

    @cached_property
    def is_sparse(self) -> bool:
        return any(each.is_sparse for each in self._fingerprints)

    def search(self, vectors: np.ndarray, k: int) -> Neighbours:
        labels, scores = best(search_block(self._block, vectors, k), queries=len(vectors), k=k)
        ids = np.searchsorted(self._bounds, labels, "right") - 1
        found = labels >= 0
        segments = np.where(found, labels - self._bounds[ids], -1)
        return Neighbours(ids, segments, np.where(found, scores, np.float32(-1)))

    def name(self, reference_id: int) -> str:
        return self._names[reference_id]

    def label(self, reference_id: int) -> Label:
        return Label(self._names[reference_id], self._names[reference_id], {})

    def fingerprints(self, reference_id: int) -> Fingerprints:
        return self._fingerprints[reference_id]
