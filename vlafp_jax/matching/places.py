"""The other places at which a long reference holds a whole clip."""

from collections.abc import Iterator

import numpy as np

from vlafp_jax.matching.effort import WIDE
from vlafp_jax.matching.line import Line
from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.track import Track
from vlafp_jax.matching.windows import QueryWindows
from vlafp_jax.records import Fingerprints

_SAMPLED_SECONDS = 4.0  # on each side of the clip's middle
_UNCOVERED_SECONDS = 1.0
_AS_GOOD = 0.88  # share of the first place's similarity
_LOOP_FACTOR = 2.0  # times chance
_MOST_PLACES = 500


def other_places(found: Passage, windows: QueryWindows, clip_seconds: float) -> Iterator[Passage]:
    """None where the reference merely goes round a loop."""
    reference = found.track.reference
    if (
        found.seconds < 0.8 * clip_seconds - _UNCOVERED_SECONDS
        or reference.duration < 2 * found.seconds
    ):
        return
    middle = (found.start + found.end) / 2
    near = windows.around(middle, min(_SAMPLED_SECONDS, found.seconds / 2))
    if not near:
        return
    own = found.opening.to_reference(middle)
    places = [own]
    for place in _likely_places(found, windows, near, middle):
        nearest = min(places, key=lambda other: abs(other - place))
        is_loop = _is_loop(reference, *sorted((nearest, place)), found)
        if abs(place - nearest) > 1:
            places.append(place)
        if is_loop:
            continue
        passage = _follow(found, Line(place, middle, found.tempo), windows, clip_seconds)
        if (
            passage.seconds > found.seconds - _UNCOVERED_SECONDS
            and passage.level > _AS_GOOD * found.level
        ):
            yield passage


def _likely_places(
    found: Passage, windows: QueryWindows, near: range, middle: float
) -> list[float]:
    """Reference times that the clip's middle fits as well as it does its own, nearest first."""
    reference, step = found.track.reference, windows.step * found.tempo
    similarities = windows.vectors(found.track.view, near) @ reference.vectors.T
    offsets = (np.array(near)[:, None] * windows.step - middle) * found.tempo
    bins = np.maximum(np.rint((reference.centres - offsets) / step), 0).astype(np.int64).ravel()
    counts = np.bincount(bins)
    means = np.bincount(bins, similarities.ravel()) / np.maximum(counts, np.median(counts).clip(1))
    own = found.opening.to_reference(middle)
    level = means[max(0, round(own / step) - 1) : round(own / step) + 2].max(initial=0)
    padded = np.pad(means, 1)
    peaks = np.flatnonzero((means > 0.75 * level) & (means >= padded[:-2]) & (means > padded[2:]))
    return sorted((peaks * step).tolist(), key=lambda place: abs(place - own))[:_MOST_PLACES]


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
    segment = int(np.abs(own.reference.centres - line.reference_time).argmin())
    seed = own.seed._replace(segment=segment, pitch=own.view.pitch)
    track = Track(seed, own.reference, line, windows, WIDE, own.chance)
    track.follow(-1)
    track.follow(1, final=True)
    track.sharpen(track.best_stretch(track.heard))
    return Passage.of(track, clip_seconds)
