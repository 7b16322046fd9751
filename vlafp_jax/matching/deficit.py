"""Which of a reference's spectral peaks the query lacks."""

import numpy as np

from vlafp_jax.matching.windows import QueryWindows, pitch_factor
from vlafp_jax.quantiles import median, quantile
from vlafp_jax.sketch import RANGES, Peaks, spectrum

_NEARBY = np.arange(-1, 2)  # frames and bands in which a peak may be found
_LACKING_DB, _SOFTNESS_DB = 9.0, 4.0  # under the level that the channel should give a peak
_TRUSTED_SHARE = 0.35  # of the frames, the best heard, which tell the channel's gain
_GAIN_QUANTILE = 0.35
_WEIGHT_DB = 40.0  # a peak counts ten times less for so many decibels, since noise fills it


def deficits(
    peaks: Peaks,
    rows: np.ndarray,
    windows: QueryWindows,
    frames: np.ndarray,
    pitch: float,
    similarities: np.ndarray,
) -> np.ndarray:
    """For each of these rows of the sketch, heard at those frames, the share that is lacking."""
    first = int(frames.min()) - 1
    heard = spectrum(
        windows.power(np.arange(first, frames.max() + 2)), windows.front_end, pitch_factor(pitch)
    )
    bands = np.clip(peaks.bands[rows][..., None] + _NEARBY, 0, heard.shape[1] - 1)
    around = heard[(frames - first)[:, None, None, None] + _NEARBY[:, None], bands[:, :, None]]
    levels = peaks.levels[rows]
    gains = around.max(axis=(2, 3)) - levels
    trusted = similarities >= quantile(similarities, 1 - _TRUSTED_SHARE)
    channel = np.array(
        [_gain(gains[trusted, each], levels[trusted, each]) for each in range(RANGES)]
    )
    lacking = np.clip((channel - gains - _LACKING_DB) / _SOFTNESS_DB + 0.5, 0, 1)
    weights = 10 ** ((levels - levels.max(axis=1, keepdims=True)) / _WEIGHT_DB)
    return (lacking * weights).sum(axis=1) / weights.sum(axis=1)


def _gain(gains: np.ndarray, levels: np.ndarray) -> float:
    """By the louder peaks, which noise adds least to."""
    return quantile(gains[levels >= median(levels)], _GAIN_QUANTILE)
