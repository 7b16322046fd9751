"""Straight lines through (reference time, query time), whose slope gives the tempo."""

from typing import NamedTuple

import numpy as np

from vlafp_jax.matching.seeds import FASTEST, SLOWEST

_TEMPO_STEP = 1.025
_TEMPOS = _TEMPO_STEP ** np.arange(-9, 10)
_TEMPO_PRIOR = 0.15  # evidence that the ends of the range must gain over an unchanged tempo
_OUTLIER_SECONDS = 0.1
_SLOPE_INERTIA = 0.05  # as if points this heavy lay a second apart on the old line


class Line(NamedTuple):
    reference_time: float
    query_time: float
    tempo: float

    def to_query(self, reference_times: np.ndarray) -> np.ndarray:
        return self.query_time + (reference_times - self.reference_time) / self.tempo

    def to_reference(self, query_time: float) -> float:
        return self.reference_time + (query_time - self.query_time) * self.tempo


def best_line(
    gains: np.ndarray, centres: np.ndarray, anchor: int, *, time: float, start: float, step: float
) -> tuple[Line, float]:
    """The line near (centres[anchor], time) whose best run gathers most gain, and that gain.

    `gains` is [windows, segments]; window `j` is at `start + j * step`.
    """
    shifts = np.array([0, -step, step])
    times = time + shifts[:, None, None] + (centres - centres[anchor]) / _TEMPOS[:, None]
    windows = np.rint((times - start) / step).astype(np.int64)
    inside = (windows >= 0) & (windows < len(gains))
    along = gains[windows * inside, np.arange(len(centres))] * inside
    after = np.cumsum(along[..., anchor:], axis=-1).max(axis=-1)
    before = np.cumsum(along[..., anchor::-1], axis=-1).max(axis=-1)
    totals = after + before - along[..., anchor]
    prior = _TEMPO_PRIOR * np.abs(np.log(_TEMPOS) / np.log(_TEMPOS[-1]))
    shift, tempo = divmod(int(np.argmax(totals - prior)), len(_TEMPOS))
    line = Line(float(centres[anchor]), time + float(shifts[shift]), float(_TEMPOS[tempo]))
    return line, float(totals[shift, tempo])


def refit(line: Line, centres: np.ndarray, times: np.ndarray, weights: np.ndarray) -> Line:
    """Weighted least squares, with points far from the last fit counting for less."""
    if not weights.any():
        return line
    slope = 1 / line.tempo
    for _ in range(2):
        trust = weights / (1 + np.square((times - line.to_query(centres)) / _OUTLIER_SECONDS))
        centre, time = trust @ centres / trust.sum(), trust @ times / trust.sum()
        spread = trust * (centres - centre)
        fitted = (spread @ (times - time) + _SLOPE_INERTIA * slope) / (
            spread @ (centres - centre) + _SLOPE_INERTIA
        )
        line = Line(float(centre), float(time), 1 / min(max(fitted, 1 / FASTEST), 1 / SLOWEST))
    return line
