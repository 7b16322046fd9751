"""How vectors and times become bytes. All of it is part of format 1: change none of it."""

import hashlib
import zlib

import numpy as np

# The 16 levels that quantise a standard normal variable with the least squared error.
_POSITIVE = np.array([0.1284, 0.3881, 0.6568, 0.9424, 1.2562, 1.6181, 2.0690, 2.7326])
LEVELS = np.concatenate([-_POSITIVE[::-1], _POSITIVE]).astype(np.float32)
# The two coordinates that each byte stands for, low half first.
PAIRS = np.stack([np.tile(LEVELS, 16), np.repeat(LEVELS, 16)], axis=1)

# Encoding looks the nearest level up on a fine grid, which is ten times faster than searching.
_GRID_STEPS = 32
_GRID = (np.arange(256) - 127.5) / _GRID_STEPS
_NEAREST_LEVEL = np.abs(_GRID[:, None] - LEVELS).argmin(axis=1).astype(np.uint8)

# Six chunks fill a database page, and re-ranking reads one chunk for each candidate.
_CHUNK_BYTES = 640
SEGMENT_BITS = 24  # a segment's label is `reference id << SEGMENT_BITS | segment`
SEGMENT_MASK = (1 << SEGMENT_BITS) - 1


class Codec:
    """Unit vectors at four bits a coordinate.

    A fixed rotation first makes every coordinate near normal, whatever the model, so the levels
    need no training and codes can be copied between catalogues.
    """

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.width = -(-dimension // 4) * 4  # after rotation; the index packs four to a byte
        self.code_bytes = self.width // 2
        self.chunk_segments = max(_CHUNK_BYTES // self.code_bytes, 1)
        self._rotation = _rotation(self.width)[:dimension]

    def rotate(self, vectors: np.ndarray) -> np.ndarray:
        return np.asarray(vectors, np.float32) @ self._rotation

    def encode(self, vectors: np.ndarray) -> np.ndarray:
        """[segments, dimension] to uint8 [segments, code_bytes]."""
        levels = nearest_levels(self.rotate(vectors))
        return levels[:, 0::2] | levels[:, 1::2] << 4

    def decode(self, codes: np.ndarray) -> np.ndarray:
        return unit_vectors(codes) @ self._rotation.T


def nearest_levels(rotated: np.ndarray) -> np.ndarray:
    """Each coordinate's place in LEVELS, with the vectors scaled to unit variance."""
    cells = rotated * (_GRID_STEPS * rotated.shape[1] ** 0.5 / _lengths(rotated))[:, None]
    cells += 128
    return _NEAREST_LEVEL.take(cells.clip(0, 255, out=cells).astype(np.uint8))


def expand(codes: np.ndarray) -> np.ndarray:
    """Codes as their levels: rotated vectors whose length is about the root of their width."""
    return PAIRS.view(np.uint64).ravel().take(codes).view(np.float32)


def unit_vectors(codes: np.ndarray) -> np.ndarray:
    """Codes as unit vectors, still rotated."""
    vectors = expand(codes)
    vectors *= (1 / _lengths(vectors))[:, None]
    return vectors


def encode_times(starts: np.ndarray, ends: np.ndarray) -> bytes:
    first, last = np.rint(np.array([starts, ends], np.float64) * 1e6).astype(np.int64)
    steps = np.concatenate([np.diff(first, prepend=0), last - first])
    return zlib.compress(steps.astype("<i8").tobytes())


def decode_times(data: bytes) -> tuple[np.ndarray, np.ndarray]:
    steps, lengths = np.frombuffer(zlib.decompress(data), "<i8").reshape(2, -1)
    starts = steps.cumsum()
    return starts / 1e6, (starts + lengths) / 1e6


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors)).clip(1e-12)


def _rotation(width: int) -> np.ndarray:
    """Two rounds of sign flips and DCT-IV: a formula, as random generators change with releases."""
    index = np.arange(width) + 0.5
    cosines = np.sqrt(2 / width) * np.cos(np.pi / width * np.outer(index, index))
    noise = np.frombuffer(hashlib.shake_128(b"vlafp").digest(2 * width), np.uint8)
    first, second = np.where(noise & 1, -1.0, 1.0).reshape(2, width, 1)
    return ((first * cosines) @ (second * cosines)).astype(np.float32)
