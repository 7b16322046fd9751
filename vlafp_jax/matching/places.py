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
    # Each segment's level is the mean along the line that puts it in the clip's middle.
    offsets = (grid.start + grid.hop * np.arange(len(grid.vectors)) - time) * found.tempo
    levels = sum(
        np.interp(centres + offset, centres, row, 0, 0)
        for offset, row in zip(offsets, similarities, strict=True)
    )
    padded, segment = np.pad(levels, 1), found.path.first + middle
    is_likely = (
        (levels >= padded[:-2]) & (levels > padded[2:]) & (levels > 0.45 * padded[segment + 1])
    )
    likely, places = np.flatnonzero(is_likely), [centres[segment]]
    for other in likely[np.argsort(np.abs(likely - segment))][:_MOST_PLACES]:
        nearest = min(places, key=lambda place: abs(place - centres[other]))
        if abs(nearest - centres[other]) > 1:
            places.append(centres[other])
            if not _is_loop(found, *sorted([nearest, centres[other]])):
                hit = np.array([(own.reference_id, other, time, *own.view, 1)], HIT)[0]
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
