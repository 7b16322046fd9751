"""Parameter-free operations that the Flax encoder and its tuned twin share.

Each takes NumPy or JAX arrays and answers in kind, so that NumPy's callers never import JAX.
"""

from typing import Any

import numpy as np

Array = Any  # NumPy's or JAX's

_RMS_EPSILON = 1e-5
_ROTARY_BASE = 100.0  # segments are tens of frames long, not thousands
_EXCLUDED = -1e30


def library_of(x: Array) -> Any:
    """`numpy` or `jax.numpy`."""
    return x.__array_namespace__()


def _sum_of_squares(x: Array) -> Array:
    """In float32, over the last axis, which is kept."""
    x = x.astype(np.float32, copy=False)
    if isinstance(x, np.ndarray):  # in one pass; XLA fuses the plain form by itself
        return np.vecdot(x, x)[..., None]
    return (x * x).sum(axis=-1, keepdims=True)


def unit_rms(x: Array) -> Array:
    scale = 1 / library_of(x).sqrt(_sum_of_squares(x) / x.shape[-1] + _RMS_EPSILON)
    return (x * scale).astype(x.dtype, copy=False)


def unit_length(x: Array) -> Array:
    """In float32. The epsilon keeps an empty slot, and its gradient, finite."""
    return x / library_of(x).sqrt(_sum_of_squares(x) + 1e-12)


def masked_softmax(logits: Array, allowed: Array | None) -> Array:
    xp, wide = library_of(logits), logits.astype(np.float32, copy=False)
    if allowed is not None:
        wide = xp.where(allowed, wide, _EXCLUDED)
    weights = xp.exp(wide - wide.max(axis=-1, keepdims=True))
    return (weights / weights.sum(axis=-1, keepdims=True)).astype(logits.dtype, copy=False)


def rotate(x: Array, positions: Array) -> Array:
    """Rotary positions for [rows, frames, heads, width], given [rows or 1, frames]."""
    xp, half = library_of(x), x.shape[-1] // 2
    rates = _ROTARY_BASE ** (-np.arange(half, dtype="f4") / half)
    angles = positions[..., None, None] * np.concatenate([-rates, rates])
    swapped = xp.concatenate([x[..., half:], x[..., :half]], axis=-1)
    return x * xp.cos(angles).astype(x.dtype) + swapped * xp.sin(angles).astype(x.dtype)
