"""From mel power to the encoder's input. Every statistic is taken within one segment.

Axes: r rows, s slots, t frames, b bands.
"""

import os
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np

from vlafp_jax.settings import FrontEnd

_TINY = 1e-30
_NEIGHBOURHOOD_BANDS = float(os.environ.get("NB", 12))


def segment_mean(values: jax.Array, members: jax.Array) -> jax.Array:
    """[r, t, x] -> [r, s, x]; zero for an empty slot."""
    shares = members / jnp.maximum(members.sum(axis=-1, keepdims=True), 1)
    return jnp.einsum("rst,rtx->rsx", shares.astype(values.dtype), values)


def input_features(mel: jax.Array, members: jax.Array, front_end: FrontEnd) -> jax.Array:
    """[r, t, b] -> [r, t, features], the same at any gain."""
    peaks = jnp.where(members, mel.max(axis=-1)[:, None, :], 0).max(axis=-1, keepdims=True)
    relative = mel / jnp.maximum(_to_frames(peaks, members), _TINY)
    relative = jnp.where(members.any(axis=1)[..., None], relative, 0)
    floor = 10 ** (-front_end.range_db / 10)
    if front_end.features == "decibels":
        return 40 * jnp.log10(jnp.maximum(relative, floor)) / front_end.range_db + 2
    # How far each cell stands out from its neighbours in frequency, and from its band's level
    # in time. Both cancel equalisation, and both ignore the valleys that noise fills in.
    magnitude = jnp.sqrt(relative + floor)
    across_bands = magnitude @ _smoothing(front_end.bands)
    across_time = _to_frames(segment_mean(magnitude, members), members) + floor
    F = os.environ.get("F", "ab")
    f = lambda m: jnp.log1p(jnp.square(m)) - 0.7
    out = []
    if "a" in F:
        out.append(f(magnitude / across_bands))
    if "b" in F:
        out.append(f(magnitude / across_time))
    if "c" in F:
        out.append(f(magnitude / across_time.mean(-1, keepdims=True)))
    if "d" in F:
        out.append(
            f(
                magnitude
                / jnp.sqrt(across_bands * (across_time @ _smoothing(front_end.bands)) + floor)
            )
        )
    if "e" in F:
        out.append(f(magnitude / (across_time @ _smoothing(front_end.bands))))
    return jnp.concatenate(out, axis=-1)


def _to_frames(values: jax.Array, members: jax.Array) -> jax.Array:
    """[r, s, x] -> [r, t, x]: each frame gets its segment's value."""
    return jnp.where(members[..., None], values[:, :, None, :], 0).sum(axis=1)


@cache
def _smoothing(bands: int) -> np.ndarray:
    distance = np.abs(np.arange(bands)[:, None] - np.arange(bands))
    weights = np.maximum(0, 1 - distance / _NEIGHBOURHOOD_BANDS)
    return (weights / weights.sum(axis=0)).astype(np.float32)
