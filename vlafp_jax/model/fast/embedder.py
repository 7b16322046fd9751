"""Runs the tuned encoder over any number of segments."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from vlafp_jax.model.fast import folded
from vlafp_jax.model.mel_input import require_power
from vlafp_jax.model.ops import Array
from vlafp_jax.model.weights import Weights
from vlafp_jax.threads import map_with_help

# Up to here, encoding costs less than decoding does, and less than importing JAX for hours of it.
_MOST_NUMPY_PARAMETERS = 2_000_000


class Backend(Protocol):
    batch_frames: int

    def row_lengths(self, lengths: np.ndarray) -> np.ndarray:
        """The frames in the row that each segment is given."""

    def encode(self, mel: np.ndarray, lengths: np.ndarray) -> Array:
        """[rows, frames, bands] to at least as many rows of fingerprints."""


class NumpyBackend:
    """Starts at once, compiles nothing and pads nothing."""

    batch_frames = 576  # activations stay in the cache

    def __init__(self, weights: Weights) -> None:
        self._settings = weights.architecture, weights.front_end
        self._folded = folded.fold(weights.params, weights.architecture)

    def row_lengths(self, lengths: np.ndarray) -> np.ndarray:
        return lengths

    def encode(self, mel: np.ndarray, lengths: np.ndarray) -> Array:
        return folded.encode(self._folded, mel, None, *self._settings)


def default_backend(weights: Weights) -> Backend:
    if weights.parameter_count <= _MOST_NUMPY_PARAMETERS:
        return NumpyBackend(weights)
    from vlafp_jax.model.fast.compiled import CompiledBackend

    return CompiledBackend(weights)


class Embedder:
    """Safe to share between threads."""

    def __init__(self, weights: Weights, backend: Backend | None = None) -> None:
        self._backend = backend or default_backend(weights)
        self.dimension = weights.architecture.width
        self.runs_on_numpy = isinstance(self._backend, NumpyBackend)

    def embed(self, mel: np.ndarray, spans: np.ndarray) -> np.ndarray:
        """The fingerprint of each (start, end) span of these mel frames, [spans, dimension]."""
        backend, lengths = self._backend, (spans[:, 1] - spans[:, 0]).astype(np.int32)
        row_lengths = backend.row_lengths(lengths)
        batches = []
        for length in set(row_lengths.tolist()):
            chosen = np.flatnonzero(row_lengths == length)
            rows = max(1, backend.batch_frames // length)
            # Equal batches, so that threads finish together.
            batches += np.array_split(chosen, -(-len(chosen) // rows))

        def encode(batch: np.ndarray) -> Array:
            frames = spans[batch, :1] + np.arange(row_lengths[batch[0]])
            return backend.encode(mel.take(frames, axis=0, mode="clip"), lengths[batch])

        vectors = np.empty((len(spans), self.dimension), np.float32)
        # NumPy's calls are too short for a second thread, which would only queue for the lock.
        results = (map if self.runs_on_numpy else map_with_help)(encode, batches)
        for batch, result in zip(batches, results, strict=True):
            vectors[batch] = np.asarray(result)[: len(batch)]
        return vectors

    def embed_segments(self, segments: Sequence[np.ndarray]) -> np.ndarray:
        bounds = np.cumsum([0, *map(len, segments)])
        require_power(mel := np.concatenate(segments))
        return self.embed(mel, np.stack([bounds[:-1], bounds[1:]], axis=1))
