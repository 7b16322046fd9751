"""The other places at which a long reference holds a whole clip."""

from collections.abc import Iterator

import numpy as np

from vlafp_jax.matching.effort import WIDE
from vlafp_jax.matching.line import Line
from vlafp_jax.matching.parallels import parallel_lines, seed_on
from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.track import Track
from vlafp_jax.matching.windows import QueryWindows
from vlafp_jax.records import Fingerprints

_UNCOVERED_SECONDS = 1.0
# Shares of the first place's similarity. A copy that lies half a frame off can lose a fifth of it.
_LIKELY, _AS_GOOD = 0.65, 0.77
_LOOP_FACTOR = 2.0  # times chance
_MOST_PLACES = 500


def other_places(found: Passage, windows: QueryWindows, clip_seconds: float) -> Iterator[Passage]:
    """None where the reference merely goes round a loop."""
    reference = found.track.reference
    is_whole_clip = found.seconds > 0.8 * clip_seconds - _UNCOVERED_SECONDS
    if not is_whole_clip or reference.duration < 2 * found.seconds:
        return
    own, lines = parallel_lines(found.track, windows, np.inf)
    places = [own.line.reference_time]
    likely = [line for line, level in lines if level > _LIKELY * own.level]
    likely.sort(key=lambda line: abs(line.reference_time - places[0]))
    for line in likely[:_MOST_PLACES]:
        place = line.reference_time
        nearest = min(places, key=lambda other: abs(other - place))
        if abs(place - nearest) > 1:
            places.append(place)
        if _is_loop(reference, min(nearest, place), max(nearest, place), found):
            continue
        passage = _follow(found, line, windows, clip_seconds)
        is_as_good = passage.level > _AS_GOOD * found.level
        if is_as_good and passage.seconds > found.seconds - _UNCOVERED_SECONDS:
            yield passage


def _is_loop(reference: Fingerprints, first: float, second: float, found: Passage) -> bool:
    """Whether what lies between two places comes round again with them."""
    centres, half = reference.centres, found.seconds * found.tempo / 2
    between = np.arange(*np.searchsorted(centres, [first + half, second - half]))
    if not len(between):
        return True
    likeness = np.zeros(len(between))
    for lag in first - second, second - first:
        after = np.searchsorted(centres, centres[between] + lag)
        again = reference.vectors[np.clip([after - 1, after], 0, len(centres) - 1)]
        likeness = np.maximum(likeness, np.vecdot(again, reference.vectors[between]).max(axis=0))
    return bool(likeness.mean() > _LOOP_FACTOR * found.track.chance)


def _follow(found: Passage, line: Line, windows: QueryWindows, clip_seconds: float) -> Passage:
    own = found.track
    track = Track(seed_on(line, own), own.reference, line, windows, WIDE, own.chance)
    track.follow(-1)
    track.follow(1, final=True)
    track.polish()
    return Passage.of(track, clip_seconds)
