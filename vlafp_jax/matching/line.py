"""Straight lines through (reference time, query time), whose slope gives the tempo."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from vlafp_jax.matching.effort import Reach

_TEMPO_STEP = 1.025
_TEMPO_PRIOR = 0.7  # evidence that a tempo must gain over an unchanged one, by its logarithm
_TIMED_SECONDS = 3.0  # a shorter reference says little of its tempo, so the prior counts for more
_OUTLIER_SECONDS = 0.1
_SLOPE_INERTIA = 0.05  # as if points this heavy lay a second apart on the old line
_LEAST_SLOPED_SECONDS = 0.5  # points closer than this tell nothing of the tempo
_SHIFTS = np.array([0, -1, 1])[:, None, None]


class Line(NamedTuple):
    reference_time: float
    query_time: float
    tempo: float

    def to_query(self, reference_times: np.ndarray) -> np.ndarray:
        return self.query_time + (reference_times - self.reference_time) / self.tempo

    def to_reference(self, query_time: float) -> float:
        return self.reference_time + (query_time - self.query_time) * self.tempo

    def query_time_of(self, reference_time: float) -> float:
        return self.query_time + (reference_time - self.reference_time) / self.tempo


def best_line(
    gains: np.ndarray,
    centres: np.ndarray,
    anchor: int,
    reach: Reach,
    *,
    time: float,
    start: float,
    step: float,
) -> tuple[Line, float]:
    """The line near (centres[anchor], time) whose best run gathers most gain, and that gain.

    `gains` is [windows, segments]; window `j` is at `start + j * step`.
    """
    tempos, prior = _tempos(reach)
    offsets = (time - start + (centres - centres[anchor]) / tempos[:, None]) / step
    windows = np.rint(offsets).astype(np.int64) + _SHIFTS
    inside = (windows >= 0) & (windows < len(gains))
    along = gains[windows * inside, np.arange(len(centres))] * inside
    after = np.cumsum(along[..., anchor:], axis=-1).max(axis=-1)
    before = np.cumsum(along[..., anchor::-1], axis=-1).max(axis=-1)
    totals = after + before - along[..., anchor]
    prior = prior * max(1, _TIMED_SECONDS / (centres[-1] - centres[0] + step))
    shift, tempo = divmod(int(np.argmax(totals - prior)), len(tempos))
    line = Line(float(centres[anchor]), time + step * _SHIFTS.item(shift), float(tempos[tempo]))
    return line, float(totals[shift, tempo])


def refit(
    line: Line, centres: np.ndarray, times: np.ndarray, weights: np.ndarray, reach: Reach
) -> Line:
    """Weighted least squares, with points far from the last fit counting for less."""
    if not weights.any():
        return line
    slope = 1 / line.tempo
    inertia = _SLOPE_INERTIA if centres[-1] - centres[0] > _LEAST_SLOPED_SECONDS else 1e3
    for _ in range(2):
        trust = weights / (1 + np.square((times - line.to_query(centres)) / _OUTLIER_SECONDS))
        centre, time = trust @ centres / trust.sum(), trust @ times / trust.sum()
        spread = trust * (centres - centre)
        fitted = (spread @ (times - time) + inertia * slope) / (
            spread @ (centres - centre) + inertia
        )
        tempo = 1 / min(max(float(fitted), 1 / reach.fastest), 1 / reach.slowest)
        line = Line(float(centre), float(time), tempo)
    return line


@cache
def _tempos(reach: Reach) -> tuple[np.ndarray, np.ndarray]:
    lowest, highest = (int(math.log(end, _TEMPO_STEP)) for end in (reach.slowest, reach.fastest))
    tempos = _TEMPO_STEP ** np.arange(lowest, highest + 1)
    return tempos, _TEMPO_PRIOR * np.abs(np.log(tempos))
