"""Runs the tuned encoder over any number of segments, in a small fixed set of shapes."""

import contextlib
import functools
from collections.abc import Sequence

import jax
import numpy as np

from vlafp_jax.model.tuned import encode, fold
from vlafp_jax.model.weights import Weights
from vlafp_jax.paths import cache_dir

_CPU_BATCH_FRAMES = 320  # activations stay in the cache, and a live stream wastes little
_ACCELERATOR_BATCH_FRAMES = 8192
_SHORTEST_BUCKET = 8

_encode = jax.jit(encode, static_argnums=(3, 4))


def bucket_lengths(lengths: np.ndarray) -> np.ndarray:
    """Round up to 8, 10, 12, 16, 20, 24, 32, ...: three steps an octave."""
    lengths = np.maximum(lengths, _SHORTEST_BUCKET)
    octave = 2 ** np.floor(np.log2(lengths)).astype(np.int64)
    quarters = -(-4 * lengths // octave)
    return octave * np.where(quarters == 7, 8, quarters) // 4


class Embedder:
    """Safe to share between threads."""

    def __init__(self, weights: Weights) -> None:
        _keep_compiled_programs()
        self._settings = weights.architecture, weights.front_end
        self._folded = jax.device_put(fold(weights.params, weights.architecture))
        on_cpu = jax.default_backend() == "cpu"
        self._batch_frames = _CPU_BATCH_FRAMES if on_cpu else _ACCELERATOR_BATCH_FRAMES
        self.dimension = weights.architecture.width

    def embed(self, mel: np.ndarray, spans: np.ndarray) -> np.ndarray:
        """The fingerprint of each (start, end) span of these mel frames, [spans, dimension]."""
        lengths = (spans[:, 1] - spans[:, 0]).astype(np.int32)
        buckets = bucket_lengths(lengths)
        vectors = np.empty((len(spans), self.dimension), np.float32)
        running = []
        for bucket in set(buckets.tolist()):
            chosen = np.flatnonzero(buckets == bucket)
            rows = max(1, self._batch_frames // bucket)
            for first in range(0, len(chosen), rows):
                wanted = chosen[first : first + rows]
                padded = np.resize(wanted, rows)
                frames = mel.take(spans[padded, :1] + np.arange(bucket), axis=0, mode="clip")
                result = _encode(self._folded, frames, lengths[padded], *self._settings)
                running.append((wanted, result))
        for wanted, result in running:
            vectors[wanted] = np.asarray(result)[: len(wanted)]
        return vectors

    def embed_segments(self, segments: Sequence[np.ndarray]) -> np.ndarray:
        bounds = np.cumsum([0, *map(len, segments)])
        return self.embed(np.concatenate(segments), np.stack([bounds[:-1], bounds[1:]], axis=1))


@functools.cache
def _keep_compiled_programs() -> None:
    """Compile once for each user, not each run, unless the program has its own JAX cache."""
    if jax.config.values["jax_compilation_cache_dir"] is None:
        with contextlib.suppress(OSError, RuntimeError):  # no home folder: compile every time
            folder = cache_dir() / "compiled"
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
