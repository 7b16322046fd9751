"""Where else in its reference a track's stretch of the query would fit, at the same tempo.

Music repeats itself, so the first line that is found may be another verse's.
"""

from typing import NamedTuple

import numpy as np

from vlafp_jax.matching.line import Line
from vlafp_jax.matching.seeds import Seed
from vlafp_jax.matching.track import Track
from vlafp_jax.matching.windows import QueryWindows
from vlafp_jax.quantiles import median

_SAMPLED_SECONDS = 5.0  # on each side of the track's middle


class Parallel(NamedTuple):
    line: Line
    level: float  # the mean similarity along it


def parallel_lines(
    track: Track, windows: QueryWindows, seconds: float
) -> tuple[Parallel, list[Parallel]]:
    """The track's own line, and those within `seconds` of it that fit better than the next."""
    middle = (track.first + track.last) // 2
    centres, time = track.reference.centres, float(track.times[middle])
    own = Line(float(centres[middle]), time, track.line.tempo)
    near = windows.around(
        time, min(_SAMPLED_SECONDS, (track.end - track.start) / 2 + track.spacing)
    )
    if not near:
        return Parallel(own, 0.0), []
    part = slice(*np.searchsorted(centres, centres[middle] + np.array([-seconds, seconds])))
    similarities = track.query_vectors(near) @ track.reference.vectors[part].T
    step = windows.step * own.tempo
    shifts = centres[part] - own.to_reference(0) - np.array(near)[:, None] * step
    bins = np.rint(shifts / step).astype(np.int64).ravel()
    lowest = min(int(bins.min()), 0)
    counts = np.bincount(bins - lowest, minlength=1 - lowest)
    totals = np.bincount(bins - lowest, similarities.ravel(), len(counts))
    levels = totals / np.maximum(counts, max(1, median(counts)))  # half off the end counts half
    padded = np.pad(levels, 1)
    peaks = np.flatnonzero((levels >= padded[:-2]) & (levels > padded[2:]))
    own_level = float(padded[-lowest : 3 - lowest].max())
    return Parallel(own, own_level), [
        Parallel(own._replace(reference_time=own.reference_time + shift * step), level)
        for shift, level in zip((peaks + lowest).tolist(), levels[peaks].tolist(), strict=True)
        if abs(shift) > 2 and level > own_level / 2
    ]


def seed_on(line: Line, track: Track) -> Seed:
    """A seed like the track's own, where a parallel line is anchored."""
    centres = track.reference.centres
    segment = int(np.abs(centres - line.reference_time).argmin())
    time = line.query_time_of(float(centres[segment]))
    return track.seed._replace(segment=segment, time=time, pitch=track.view.pitch)
