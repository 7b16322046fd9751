"""Changing the tempo of a waveform, with or without its pitch."""

from functools import cache

import numba
import numpy as np
import soxr

_GRAIN_SECONDS = 0.048


def change_speed(samples: np.ndarray, speed: float, *, quality: str = "LQ") -> np.ndarray:
    """Play faster or slower, as a tape would."""
    return soxr.resample(samples, speed, 1.0, quality=quality)


def time_stretch(samples: np.ndarray, tempo: float, sample_rate: int) -> np.ndarray:
    """Change the tempo and keep the pitch, by waveform-similarity overlap-add.

    A phase vocoder would cost more than the training step that it feeds.
    """
    half = round(_GRAIN_SECONDS * sample_rate / 2)
    length = round(len(samples) / tempo)
    margin = int((4 + 2 * tempo) * half)
    padded = np.zeros(2 * half + len(samples) + margin, np.float32)
    padded[2 * half : -margin] = samples
    return _overlap_add(padded, tempo, length // half + 2, _taper(half))[half : half + length]


@cache
def _taper(half: int) -> np.ndarray:
    return np.hanning(2 * half + 1)[:-1].astype(np.float32)


@numba.njit(nogil=True, fastmath=True)
def _overlap_add(padded: np.ndarray, tempo: float, grains: int, taper: np.ndarray) -> np.ndarray:
    half = len(taper) // 2
    output = np.zeros((grains + 1) * half, np.float32)
    start = half
    for grain in range(grains):
        if grain:
            # Of the grains near the nominal place, take the one that best continues the last.
            continuation = padded[start + half : start + 2 * half]
            nominal = half + int(grain * half * tempo)
            best = np.float32(0)
            for candidate in range(nominal - half // 3, nominal + half // 3):
                opening = padded[candidate : candidate + half]
                likeness = np.float32(0)
                for i in range(half):
                    likeness += opening[i] * continuation[i]
                if candidate == nominal - half // 3 or likeness > best:
                    best, start = likeness, candidate
        for i in range(2 * half):
            output[grain * half + i] += taper[i] * padded[start + i]
    return output
