"""What kind of sound the query is, whatever it matches.

Half the similarity of a copy is all that noise or a presenter leaves, but in clean music it means
another piece on the same instruments.
"""

from typing import NamedTuple

import numpy as np

from vlafp_jax.matching.windows import QueryWindows
from vlafp_jax.sketch import spectrum

_RANGE_DB = 60.0
_SMOOTHED_BANDS = 11
_HELD_SECONDS = 0.16


class Texture(NamedTuple):
    """Each is [frames]."""

    times: np.ndarray
    power: np.ndarray
    flatness: np.ndarray  # decibels of the bands' geometric mean against their sum
    detail: np.ndarray  # mean square of the decibels around the spectral envelope
    held: np.ndarray  # how much of that detail is still there a moment later

    @classmethod
    def of(cls, windows: QueryWindows, start: float, end: float) -> "Texture":
        step = windows.frame_seconds
        first = max(int(start / step), round(windows.earliest / step))
        frames = np.arange(first, max(first + 1, min(int(end / step), windows.frames)))
        levels = spectrum(windows.power(frames), windows.front_end)
        levels = np.maximum(levels - levels.max(), -_RANGE_DB)
        power = np.exp(levels * np.float32(np.log(10) / 10)).sum(axis=1)
        sums, half = np.cumsum(levels, axis=1), _SMOOTHED_BANDS // 2
        envelope = (sums[:, _SMOOTHED_BANDS:] - sums[:, :-_SMOOTHED_BANDS]) / _SMOOTHED_BANDS
        detail = levels[:, half + 1 : -half] - envelope
        later = np.roll(detail, -round(_HELD_SECONDS / step), axis=0)
        return cls(
            (frames + 0.5) * step,
            power,
            levels.mean(axis=1) - 10 * np.log10(power),
            np.vecdot(detail, detail) / detail.shape[1],
            np.vecdot(detail, later) / detail.shape[1],
        )

    def between(self, start: float, end: float) -> "Texture":
        """All of it, if it has none of that stretch."""
        part = slice(*np.searchsorted(self.times, [start, end]))
        return Texture(*(each[part] for each in self)) if part.stop > part.start else self

    def loudness(self, times: np.ndarray, seconds: float) -> np.ndarray:
        """Decibels over so many seconds around each time."""
        totals = np.cumsum(self.power, dtype=np.float64)
        ends = np.interp([times - seconds / 2, times + seconds / 2], self.times, totals)
        return 10 * np.log10(ends[1] - ends[0] + 1e-4 * self.power.max())
