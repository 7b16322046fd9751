"""The paper's spectrogram A, and its Pool. Every statistic is taken within one segment.

`members` [r, s, t] tells each slot's frames; None means that each row is one whole segment.
Axes: r rows, s slots, t frames, b bands.
"""

from functools import cache

import numpy as np

from vlafp_jax.errors import ConfigError
from vlafp_jax.model.ops import Array, library_of
from vlafp_jax.settings import FrontEnd

_TINY = 1e-30
_WHITENING = 0.75  # short of 1, so that bands which hold only noise stay quieter


def require_power(mel: np.ndarray) -> None:
    """Logarithms would all fall under the floor, and give every segment the same fingerprint."""
    if mel.min(initial=0) < 0:
        raise ConfigError(
            "the mel input has negative values, as logarithms or decibels do; "
            "give mel power, such as compute_frames(samples, front_end).mel"
        )


def segment_mean(values: Array, members: Array | None, terms: int = 0) -> Array:
    """[r, t, x] -> [r, s, x]; zero for an empty slot.

    `terms` more means follow along the last axis, each weighted by one of the cosines.
    """
    length = values.shape[1]
    shares = np.full((1, 1, length), 1 / length) if members is None else members / _lengths(members)
    weights = shares[:, :, None] * _cosines(members, length, terms)[:, None]
    means = weights.reshape(len(weights), -1, length).astype(values.dtype) @ values
    return means.reshape(len(values), shares.shape[1], -1)


def input_features(mel: Array, members: Array | None, front_end: FrontEnd) -> Array:
    """[r, t, b] -> [r, t, features], the same at any gain."""
    xp, relative = library_of(mel), against_peak(mel, members)
    floor = 10 ** (-front_end.range_db / 10)
    if front_end.features == "decibels":
        return 40 * xp.log10(xp.maximum(relative, floor)) / front_end.range_db + 2
    contrast = _contrast(relative + floor, members, front_end.envelope_bands)
    if not front_end.time_terms:
        return contrast
    cosines = _cosines(members, mel.shape[1], front_end.time_terms).swapaxes(1, 2)
    return (cosines[..., None] * contrast[:, :, None]).reshape(*mel.shape[:2], -1)


def against_peak(mel: Array, members: Array | None) -> Array:
    xp = library_of(mel)
    if members is None:
        return mel / xp.maximum(mel.max(axis=(1, 2), keepdims=True), _TINY)
    peaks = xp.where(members, mel.max(axis=-1)[:, None, :], 0).max(axis=-1, keepdims=True)
    relative = mel / xp.maximum(to_frames(peaks, members), _TINY)
    return xp.where(members.any(axis=1)[..., None], relative, 0)


def _contrast(power: Array, members: Array | None, reach: int) -> Array:
    """Magnitudes against the segment's smooth spectral envelope, with a mean of zero.

    Dividing by the envelope cancels most equalisation. Unlike decibels, magnitudes stress the
    peaks, which survive noise, over the valleys, which it fills.
    """
    means, bands = segment_mean(power, members), power.shape[-1]
    envelope = (means.reshape(-1, bands) @ _smoothing(bands, reach)).reshape(means.shape)
    gains = to_frames((envelope + _TINY) ** (-_WHITENING / 2), members)
    magnitude = library_of(power).sqrt(power) * gains
    level = segment_mean(magnitude, members).mean(axis=-1, keepdims=True)
    return magnitude * to_frames(1 / (level + _TINY), members) - 1


def _cosines(members: Array | None, length: int, terms: int) -> Array:
    """[r or 1, 1 + terms, t]: ones, then weights under which a mean keeps the order of events.

    They span the segment whatever its length, so they stretch with the tempo.
    """
    if members is None:
        places = (np.arange(length, dtype=np.float32)[None] + 0.5) / length
    else:
        places = ((members.cumsum(axis=-1) - 0.5) / _lengths(members) * members).sum(axis=1)
    turns = np.arange(1 + terms, dtype=np.float32)[:, None]
    heights = np.where(turns, np.float32(1.4), np.float32(1))
    return heights * library_of(places).cos(np.pi * turns * places[:, None])


def _lengths(members: Array) -> Array:
    return library_of(members).maximum(members.sum(axis=-1, keepdims=True), 1)


def to_frames(values: Array, members: Array | None) -> Array:
    """[r, s, x] -> [r, t, x], or what broadcasts to it: each frame gets its segment's value."""
    if members is None:
        return values
    return library_of(values).where(members[..., None], values[:, :, None, :], 0).sum(axis=1)


@cache
def _smoothing(bands: int, reach: int) -> np.ndarray:
    distance = np.abs(np.arange(bands)[:, None] - np.arange(bands))
    weights = np.maximum(0, 1 - distance / reach)
    return (weights / weights.sum(axis=0)).astype(np.float32)
