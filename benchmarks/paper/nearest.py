"""Exact nearest neighbours by inner product: on the accelerator if there is one, else by FAISS."""

import jax
import numpy as np

from vlafp_jax.model.fast import compiled

# Two shapes to compile. Against the paper's 600,000 rows, the similarities fill 300 MB.
_FEWEST_QUERIES, _MOST_QUERIES = 64, 128


@jax.jit
def _best(queries: jax.Array, database: jax.Array) -> tuple[jax.Array, jax.Array]:
    similarities = jax.numpy.matmul(queries, database.T, precision="highest")
    return similarities.max(axis=1), similarities.argmax(axis=1)


class Nearest:
    def __init__(self, database: np.ndarray) -> None:
        self._on_device = jax.device_put(database) if compiled.has_accelerator() else None
        if self._on_device is None:
            import faiss

            self._index = faiss.IndexFlatIP(database.shape[1])
            self._index.add(database)

    def search(self, queries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each query's highest similarity, and the row that has it."""
        if self._on_device is None:
            similarities, rows = self._index.search(queries, 1)
            return similarities[:, 0], rows[:, 0]
        parts = []
        for part in np.split(queries, range(_MOST_QUERIES, len(queries), _MOST_QUERIES)):
            shape = (
                compiled.padded_rows(max(len(part), _FEWEST_QUERIES), _MOST_QUERIES),
                part.shape[1],
            )
            parts.append(_best(np.resize(part, shape), self._on_device))
        similarities, rows = (np.concatenate(each) for each in zip(*parts, strict=True))
        return similarities[: len(queries)], rows[: len(queries)]
