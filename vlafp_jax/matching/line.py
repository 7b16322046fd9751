"""Straight lines through (reference time, query time), whose slope gives the tempo."""

import math
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

Times = TypeVar("Times", float, np.ndarray)


class Line(NamedTuple):
    reference_time: float
    query_time: float
    tempo: float

    def to_query(self, reference_time: Times) -> Times:
        return self.query_time + (reference_time - self.reference_time) / self.tempo

    def to_reference(self, query_time: Times) -> Times:
        return self.reference_time + (query_time - self.query_time) * self.tempo


def best_line(
    gains: np.ndarray,
    times: np.ndarray,
    centres: np.ndarray,
    anchor: int,
    time: float,
    tempos: tuple[float, float],
) -> tuple[Line, float]:
    """The line near (centres[anchor], time) whose best run gathers most gain, and that gain.

    `gains` is [times, centres], and the times are evenly spaced.
    """
    tried, step = _tempos(tempos), (times[-1] - times[0]) / max(1, len(times) - 1) or 1.0
    shifts = np.array([0, -1, 1, -2, 2])[:, None, None]
    offsets = (time - times[0] + (centres - centres[anchor]) / tried[:, None]) / step
    rows = np.rint(offsets).astype(np.int64) + shifts
    inside = (rows >= 0) & (rows < len(gains))
    along = gains[rows * inside, np.arange(len(centres))] * inside
    after = np.cumsum(along[..., anchor:], axis=-1).max(axis=-1)
    before = np.cumsum(along[..., anchor::-1], axis=-1).max(axis=-1)
    totals = after + before - along[..., anchor]
    # Most airings keep their tempo, and a short reference says little of it.
    prior = np.abs(np.log(tried)) * max(4, 15 / (centres[-1] - centres[0] + 2 * step))
    shift, tempo = divmod(int(np.argmax(totals - prior)), len(tried))
    line = Line(float(centres[anchor]), time + step * shifts.item(shift), float(tried[tempo]))
    return line, float(totals[shift, tempo])


def refit(
    line: Line,
    centres: np.ndarray,
    times: np.ndarray,
    weights: np.ndarray,
    tempos: tuple[float, float],
) -> Line:
    """Weighted least squares, in which points a tenth of a second off the last fit count half."""
    if not weights.any():
        return line
    slope = 1 / line.tempo
    inertia = 0.05 if centres[-1] - centres[0] > 0.5 else 1e3  # close points tell no tempo
    for _ in range(2):
        trust = weights / (1 + np.square((times - line.to_query(centres)) * 10))
        centre, time = trust @ centres / trust.sum(), trust @ times / trust.sum()
        spread = trust * (centres - centre)
        fitted = (spread @ (times - time) + inertia * slope) / (
            spread @ (centres - centre) + inertia
        )
        tempo = 1 / min(max(float(fitted), 1 / tempos[1]), 1 / tempos[0])
        line = Line(float(centre), float(time), tempo)
    return line


@cache
def _tempos(tempos: tuple[float, float]) -> np.ndarray:
    lowest, highest = (int(math.log(end, 1.025)) for end in tempos)
    return 1.025 ** np.arange(lowest, highest + 1)
