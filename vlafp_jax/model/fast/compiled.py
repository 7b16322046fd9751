"""The tuned encoder compiled by JAX, for whatever device it has, in a small fixed set of shapes."""

import contextlib
import functools

import jax
import numpy as np

from vlafp_jax.model.fast import folded
from vlafp_jax.model.ops import Array
from vlafp_jax.model.weights import Weights
from vlafp_jax.paths import cache_dir

_CPU_BATCH_FRAMES = 320  # activations stay in the cache, and a live stream wastes little
_ACCELERATOR_BATCH_FRAMES = 2048
_SHORTEST_BUCKET, _SHORTEST_ACCELERATOR_BUCKET = 12, 32

_encode = jax.jit(folded.encode, static_argnums=(3, 4))


def has_accelerator() -> bool:
    return jax.default_backend() != "cpu"


def padded_rows(rows: int, most: int) -> int:
    """The next power of two: few shapes to compile, and less than half of any is padding."""
    return min(most, 1 << (rows - 1).bit_length())


class CompiledBackend:
    def __init__(self, weights: Weights) -> None:
        keep_compiled_programs()
        self._settings = weights.architecture, weights.front_end
        self._folded = jax.device_put(folded.fold(weights.params, weights.architecture))
        self.batch_frames = _ACCELERATOR_BATCH_FRAMES if has_accelerator() else _CPU_BATCH_FRAMES

    def row_lengths(self, lengths: np.ndarray) -> np.ndarray:
        """Round up to 12, 16, 20, 24, 32, 40, 48, ...: three steps an octave.

        On an accelerator a shape takes seconds to compile and padding costs little: one an octave.
        """
        if self.batch_frames > _CPU_BATCH_FRAMES:
            octaves = np.ceil(np.log2(np.maximum(lengths, _SHORTEST_ACCELERATOR_BUCKET)))
            return 2 ** octaves.astype(np.int64)
        lengths = np.maximum(lengths, _SHORTEST_BUCKET)
        octave = 2 ** np.floor(np.log2(lengths)).astype(np.int64)
        quarters = -(-4 * lengths // octave)
        return octave * np.where(quarters == 7, 8, quarters) // 4

    def encode(self, mel: np.ndarray, lengths: np.ndarray) -> Array:
        """Returns at once, with rows added to make one of a few shapes."""
        rows = max(1, self.batch_frames // mel.shape[1])
        if len(mel) < rows:
            mel, lengths = np.resize(mel, (rows, *mel.shape[1:])), np.resize(lengths, rows)
        return _encode(self._folded, mel, lengths, *self._settings)


@functools.cache
def keep_compiled_programs() -> None:
    """Compile once for each user, not each run, unless the program has its own JAX cache."""
    if jax.config.values["jax_compilation_cache_dir"] is None:
        with contextlib.suppress(OSError, RuntimeError):  # no home folder: compile every time
            folder = cache_dir() / "compiled"
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
