"""From mel power to the encoder's input. Every statistic is taken within one segment.

Axes: r rows, s slots, t frames, b bands.
"""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np

from vlafp_jax.settings import FrontEnd

_TINY = 1e-30
_ENVELOPE_BANDS = 10
_WHITENING = 0.75  # short of 1, so that bands which hold only noise stay quieter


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
    return _with_time_terms(_contrast(relative + floor, members), members)


def _contrast(power: jax.Array, members: jax.Array) -> jax.Array:
    """Magnitudes against the segment's smooth spectral envelope, with a mean of zero.

    Dividing by the envelope cancels most equalisation. Unlike decibels, magnitudes stress the
    peaks, which survive noise, over the valleys, which it fills.
    """
    envelope = segment_mean(power, members) @ _smoothing(power.shape[-1])
    magnitude = jnp.sqrt(power) * _to_frames((envelope + _TINY) ** (-_WHITENING / 2), members)
    level = segment_mean(magnitude.mean(axis=-1, keepdims=True), members)
    return magnitude * _to_frames(1 / (level + _TINY), members) - 1


def _with_time_terms(features: jax.Array, members: jax.Array) -> jax.Array:
    """Add copies weighted by cosines across the segment, so that a mean keeps the order of events.

    The cosines span the segment whatever its length, so they stretch with the tempo.
    """
    lengths = jnp.maximum(members.sum(axis=-1, keepdims=True), 1)
    places = ((jnp.cumsum(members, axis=-1) - 0.5) / lengths * members).sum(axis=1)[..., None]
    terms = [features * (1.4 * jnp.cos(cycles * jnp.pi * places)) for cycles in (1, 2)]
    return jnp.concatenate([features, *terms], axis=-1)


def _to_frames(values: jax.Array, members: jax.Array) -> jax.Array:
    """[r, s, x] -> [r, t, x]: each frame gets its segment's value."""
    return jnp.where(members[..., None], values[:, :, None, :], 0).sum(axis=1)


@cache
def _smoothing(bands: int) -> np.ndarray:
    distance = np.abs(np.arange(bands)[:, None] - np.arange(bands))
    weights = np.maximum(0, 1 - distance / _ENVELOPE_BANDS)
    return (weights / weights.sum(axis=0)).astype(np.float32)
