"""The gate's costliest steps, arranged for NumPy and the processor's cache."""

from functools import cache

import numpy as np

from vlafp_jax.model.gate import Kernels, triangles
from vlafp_jax.model.ops import Array

_TILES, _FEWEST_BANDS_TO_TILE = 4, 32


class Tiled(Kernels):
    def coarsen(self, values: Array, spacing: int) -> Array:
        return _times_banded(values, values.shape[-1], spacing, 0)

    def spread(self, values: Array, spacing: int, bands: int) -> Array:
        return _times_banded(values, bands, spacing, 1)

    def rectify(self, values: Array, bias: Array) -> Array:
        """In place. Against a scalar, NumPy's maximum is several times slower."""
        values += bias
        flat = values.reshape(len(values), -1)
        return np.maximum(flat, np.zeros_like(flat[0]), out=flat).reshape(values.shape)


TILED = Tiled()


def _times_banded(values: Array, bands: int, spacing: int, way: int) -> Array:
    """Most of the matrix's zeros are skipped, tile by tile."""
    flat = values.reshape(-1, values.shape[-1])
    product = np.empty((len(flat), triangles(bands, spacing)[way].shape[1]), values.dtype)
    for rows, columns, tile in _tiles(bands, spacing, way):
        np.matmul(flat[:, rows], tile, out=product[:, columns])
    return product.reshape(*values.shape[:-1], -1)


@cache
def _tiles(bands: int, spacing: int, way: int) -> list[tuple[slice, slice, np.ndarray]]:
    matrix, tiles = triangles(bands, spacing)[way], []
    count = _TILES if bands >= _FEWEST_BANDS_TO_TILE else 1
    for part in np.array_split(np.arange(matrix.shape[1]), count):
        used = np.flatnonzero(matrix[:, part].any(axis=1))
        rows, columns = slice(used[0], used[-1] + 1), slice(part[0], part[-1] + 1)
        tiles.append((rows, columns, matrix[rows, columns].copy()))
    return tiles
