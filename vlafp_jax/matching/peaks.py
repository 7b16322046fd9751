"""What the query holds at each of a reference's spectral peaks.

A channel leaves a peak where it was, or buries it. Another piece on the same instruments, or
another take of the same words, has its own peaks beside it.
"""

import numpy as np

from vlafp_jax.sketch import BANDS_IN_RANGE, RANGES

MEASURES = 30  # of each peak
_OFFSETS = np.arange(-5, 6)  # bands that are read around a peak
_MOST_DEVIATIONS = 5
_SURPLUS_DB, _OTHER_MOMENT_SECONDS = (-25, 12), 0.5
_NEARNESS = np.exp(-np.square(np.arange(BANDS_IN_RANGE, dtype=np.float32).clip(0, 9) / 1.5))


def compare(
    bands: np.ndarray, levels: np.ndarray, heard: np.ndarray, swings: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """[peaks, MEASURES], each of about unit size.

    `bands` and `levels` are [3, rows, RANGES], and `heard` is [3, rows, bands]: each for the
    rows themselves, a moment earlier and a moment later. `swings` is the rows' similarity.
    """
    (band, band_before, band_after), (level, level_before, level_after) = bands, levels
    columns = np.clip(band[..., None] + _OFFSETS, 0, heard.shape[2] - 1)
    around = heard[:, np.arange(len(band))[:, None, None], columns]  # [3, rows, RANGES, offsets]
    found, found_before, found_after = around[..., 4:7].max(axis=-1)
    below, at, above = around[0, ..., 4], around[0, ..., 5], around[0, ..., 6]
    flanks = (around[0].sum(axis=-1) - below - at - above) / (len(_OFFSETS) - 3)
    ranges = heard[0].reshape(len(band), RANGES, BANDS_IN_RANGE)
    highest, floor = ranges.max(axis=2), ranges.mean(axis=2)
    usual, gain = _medians(level, 0), channel_gain(found - level, level)
    surplus = found - level - gain
    bounded, lasting = np.clip(surplus, *_SURPLUS_DB), heard[0].mean(axis=0)
    colouring, witnesses = _elsewhere(bounded, band, times)
    measures = (
        # Is the peak there, as loud as the channel should make it?
        surplus / 6,
        (surplus - _medians(surplus, 1)[:, None]) / 5,
        (highest - found) / 5,
        (highest.max(axis=1, keepdims=True) - found) / 12,
        (ranges.argmax(axis=2) == band % BANDS_IN_RANGE) * 1.5,
        # Does it stand out, in that very band and at that very moment?
        (found - at) / 3,
        (found - flanks) / 7,
        (at - (below + above) / 2) / 4,
        np.abs(below - above) / 6,
        (found - found_before) / 7,
        (found - found_after) / 7,
        (found - lasting[band]) / 8,
        # Could other sound have buried it?
        (level + gain - _medians(floor, 0)) / 10,
        (highest - level - gain) / 6,
        (highest - floor) / 8,
        (gain - _medians(gain, 0)) / 6,
        6 * swings[:, None],
        # Or does the channel weaken that band throughout, as a small loudspeaker may?
        colouring / 5,
        (bounded - colouring) / 5,
        np.log1p(witnesses) - 1,
        (lasting[band] - floor.mean(axis=0)) / 4,
        (heard[0].max(axis=0)[band] - level - gain) / 8,
        # How telling is it? A faint or a held one is less so.
        (level - level.max(axis=1, keepdims=True)) / 12,
        (level - usual) / 7,
        (level - level_before) / 7,
        (level - level_after) / 7,
        np.abs(band_before - band) <= 1,
        np.abs(band_after - band) <= 1,
        2 * (np.abs(band[:, None] - band) <= 1).mean(axis=1),
        np.arange(RANGES) / 2 - 1.2,
    )
    table = np.empty((*band.shape, MEASURES), np.float32)
    for column, measure in enumerate(measures):
        table[..., column] = measure
    return table.reshape(-1, MEASURES).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)


def _elsewhere(
    surplus: np.ndarray, band: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean surplus of the peaks in about the same band at other moments, and their number."""
    weights = _NEARNESS[np.abs(band[:, None] - band)]
    weights *= (np.abs(times[:, None] - times) > _OTHER_MOMENT_SECONDS)[..., None]
    count = weights.sum(axis=1)
    return (weights * surplus).sum(axis=1) / (count + 0.7), count


def channel_gain(gains: np.ndarray, levels: np.ndarray, rank: float = 0.35) -> np.ndarray:
    """The channel's, in each range: by the louder peaks, which noise adds least to."""
    louder = np.argsort(-levels, axis=0, kind="stable")[: (len(levels) + 1) // 2]
    ordered = np.sort(np.take_along_axis(gains, louder, 0), axis=0)
    return ordered[round(rank * (len(ordered) - 1))]


def _medians(values: np.ndarray, axis: int) -> np.ndarray:
    """`np.median` would import masked arrays, which slows every start."""
    ordered, count = np.sort(values, axis=axis), values.shape[axis]
    return (ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2
