"""The other places at which a long reference holds a whole clip."""

from collections.abc import Iterator

import numpy as np

from vlafp_jax.matching.align import Alignment, align, follow
from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.query import Query
from vlafp_jax.matching.search import HIT

_MOST_PLACES = 500


def other_places(found: Passage, query: Query) -> Iterator[Alignment]:
    """None where the reference merely goes round a loop."""
    own, reference = found.alignment, found.alignment.reference
    if found.seconds < 0.8 * query.seconds - 1 or reference.duration < 2 * found.seconds:
        return
    settings, middle = own.settings, len(found.path) // 2
    reach = round(settings.context_seconds / own.spacing)
    sample = found.path[max(0, middle - reach) : middle + reach + 1]
    time, centres = found.path.times[middle], reference.centres
    grid = query.grid(own.view, 1, sample.times[0], sample.times[-1])
    similarities = grid.vectors @ reference.vectors.T
    # The mean along each line at the clip's tempo, by the place that it gives the clip's middle.
    offsets = (grid.start + grid.hop * np.arange(len(grid.vectors)) - time) * found.tempo
    bins = np.rint((centres - offsets[:, None]) / grid.hop).astype(np.int64).clip(0).ravel()
    counts = np.bincount(bins)
    levels = np.bincount(bins, similarities.ravel()) / np.maximum(counts, counts.mean())
    padded, places = np.pad(levels, 1), [found.path.centres[middle]]
    least = 0.6 * padded[round(places[0] / grid.hop) :][:3].max()
    likely = grid.hop * np.flatnonzero(
        (levels >= padded[:-2]) & (levels > padded[2:]) & (levels > least)
    )
    for place in likely[np.argsort(np.abs(likely - places[0]))][:_MOST_PLACES]:
        nearest = min(places, key=lambda other: abs(other - place))
        if abs(nearest - place) > 1:
            places.append(place)
            if not _is_loop(found, min(nearest, place), max(nearest, place)):
                segment = np.abs(centres - place).argmin()
                moment = time + (centres[segment] - place) / found.tempo
                hit = np.array([(own.reference_id, segment, moment, *own.view, 1)], HIT)[0]
                if alignment := align(hit, reference, query, settings):
                    yield follow(alignment, query, 1, is_final=True)


def is_as_good(other: Passage, found: Passage) -> bool:
    """A copy that lies half a frame off can lose a fifth of its similarity."""
    return other.level > 0.77 * found.level and other.seconds > found.seconds - 1


def _is_loop(found: Passage, first: float, second: float) -> bool:
    """Whether what lies between two places comes round again with them."""
    reference, half = found.alignment.reference, found.seconds * found.tempo / 2
    centres = reference.centres
    between = np.arange(*centres.searchsorted([first + half, second - half]))
    if not len(between):
        return True
    after = centres.searchsorted(centres[between] + [[first - second], [second - first]])
    again = reference.vectors.take(np.concatenate([after - 1, after]), axis=0, mode="clip")
    likeness = np.vecdot(again, reference.vectors[between]).max(axis=0)
    return bool(likeness.mean() > 2 * found.alignment.settings.chance)
