"""Parameter-free operations that the Flax encoder and its tuned twin share."""

import jax
import jax.numpy as jnp
import numpy as np

_RMS_EPSILON = 1e-5
_ROTARY_BASE = 100.0  # segments are tens of frames long, not thousands
_EXCLUDED = -1e30


def unit_rms(x: jax.Array) -> jax.Array:
    mean_square = jnp.mean(jnp.square(x.astype(jnp.float32)), axis=-1, keepdims=True)
    return (x * jax.lax.rsqrt(mean_square + _RMS_EPSILON)).astype(x.dtype)


def unit_length(x: jax.Array) -> jax.Array:
    """In float32. The epsilon keeps an empty slot, and its gradient, finite."""
    x = x.astype(jnp.float32)
    return x * jax.lax.rsqrt(jnp.sum(jnp.square(x), axis=-1, keepdims=True) + 1e-12)


def masked_softmax(logits: jax.Array, allowed: jax.Array) -> jax.Array:
    weights = jax.nn.softmax(jnp.where(allowed, logits.astype(jnp.float32), _EXCLUDED))
    return weights.astype(logits.dtype)


def rotate(x: jax.Array, positions: jax.Array | np.ndarray) -> jax.Array:
    """Rotary positions for [rows, frames, heads, width], given [rows or 1, frames]."""
    half = x.shape[-1] // 2
    angles = positions[..., None, None] * _ROTARY_BASE ** (-np.arange(half, dtype="f4") / half)
    cos, sin = jnp.cos(angles).astype(x.dtype), jnp.sin(angles).astype(x.dtype)
    first, second = x[..., :half], x[..., half:]
    return jnp.concatenate([first * cos - second * sin, first * sin + second * cos], axis=-1)
