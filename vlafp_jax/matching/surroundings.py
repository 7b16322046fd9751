"""What the query holds just beyond a track's ends.

An airing that stops short gives way to unrelated sound. A piece that only quotes the reference
plays on, on the same instruments, where the reference has ceased to fit it.
"""

import math
from typing import NamedTuple

import numpy as np

from vlafp_jax.matching.track import Track

_HEARD_SECONDS = 3.2  # beyond an end; every track waits about so long before it is over
_COMPARED_SECONDS = 30.0  # of the reference, on either side of the track
_FEWEST_WINDOWS, _FEWEST_SEGMENTS_LEFT = 4, 3


class Surroundings(NamedTuple):
    """Likeness on the side where it is greater, and on the other. NaN where nothing tells."""

    most_to_reference: float  # to any of its segments nearby
    least_to_reference: float
    most_to_passage: float  # to what the query held along the track
    least_to_passage: float


def surroundings(track: Track) -> Surroundings:
    reference, windows = track.reference, track.windows
    count = round(_COMPARED_SECONDS / track.spacing)
    length = reference.layout[1] / track.line.tempo
    to_reference, to_passage = [], []
    for side, edge, time in (-1, track.first, track.start), (1, track.last, track.end):
        goes_on = 0 <= edge + side * _FEWEST_SEGMENTS_LEFT < len(reference)
        # A stream is judged as soon as the reference is over, before what follows has arrived.
        if side > 0 and not goes_on:
            continue
        near = windows.around(
            time + side * (_HEARD_SECONDS + length) / 2, (_HEARD_SECONDS - length) / 2
        )
        if len(near) < _FEWEST_WINDOWS:
            continue
        beyond = windows.roughly(track.view, near)
        inside = track.heard_as[track.outermost(side, _COMPARED_SECONDS)]
        to_passage.append(_likeness(beyond, inside))
        if goes_on:
            nearby = reference.vectors[max(0, edge - count) : edge + count]
            to_reference.append(_likeness(beyond, nearby))
    return Surroundings(*_extremes(to_reference), *_extremes(to_passage))


def _likeness(windows: np.ndarray, others: np.ndarray) -> float:
    return float((windows @ others.T).max(axis=1).mean())


def _extremes(values: list[float]) -> tuple[float, float]:
    return max(values, default=math.nan), min(values, default=math.nan)
