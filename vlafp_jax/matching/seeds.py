"""From nearest neighbours to the few places that are worth aligning."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vlafp_jax.records import Library

SLOWEST, FASTEST = 0.78, 1.28  # a little past 0.8 to 1.25, so that the ends are not clipped
HIT_FACTOR = 1.5  # times the similarity of chance, from which a neighbour is a hit
_NEIGHBOURS = 12
_CROWDED_NEIGHBOURS = 192
_MOST_CROWDED_WINDOWS = 8
_SUPPORT_SECONDS = 4.0
_TIME_TOLERANCE = 0.2
_OTHER_PITCH_DISCOUNT = 0.7  # they are rare, and following one means encoding the query again
_COMPARED = 24  # hits on either side, in order of reference time

HIT = np.dtype(
    [
        ("reference_id", np.int64),
        ("segment", np.int64),
        ("time", np.float64),
        ("pitch", np.float64),
        ("similarity", np.float32),
    ]
)


class Seed(NamedTuple):
    reference_id: int
    segment: int
    time: float  # in the query
    pitch: float
    similarity: float
    support: float  # evidence from this hit and those in line with it


def find_hits(
    library: Library, vectors: np.ndarray, times: np.ndarray, pitches: np.ndarray, chance: float
) -> np.ndarray:
    """The windows' neighbours that are closer than chance, as an array of HIT."""

    def search(rows: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        found = library.search(vectors[rows], k)
        row, rank = np.nonzero((found.similarities > chance) & (found.reference_ids >= 0))
        hits = np.empty(len(row), HIT)
        hits["reference_id"] = found.reference_ids[row, rank]
        hits["segment"] = found.segments[row, rank]
        hits["similarity"] = found.similarities[row, rank]
        hits["time"], hits["pitch"] = times[rows[row]], pitches[rows[row]]
        return hits, found.similarities

    rows = np.flatnonzero(vectors.any(axis=1))
    if not len(rows) or not library.segment_count:
        return np.empty(0, HIT)
    hits, similarities = search(rows, _NEIGHBOURS)
    # Copies of one recording fill a list with equal scores, and may hide another behind them.
    last, third = similarities[:, -1], similarities[:, 2]
    crowded = np.flatnonzero((last > 2 * chance) & (third - last < 0.01))
    if not len(crowded):
        return hits
    crowded = crowded[np.argsort(-last[crowded], kind="stable")[:_MOST_CROWDED_WINDOWS]]
    return np.concatenate([hits, search(rows[crowded], _CROWDED_NEIGHBOURS)[0]])


def rank_seeds(
    hits: np.ndarray, *, since: float, chance: float, spacing: float, least: float
) -> Iterator[Seed]:
    """The hits from time `since` on with `least` support or more, best supported first.

    `spacing` is the usual time between a reference's segments.
    """
    hits = _peaks(hits)
    weights = hits["similarity"] - chance
    support = weights.copy()
    for direction in (-1, 1):
        others = np.arange(len(hits))[:, None] + direction * np.arange(1, _COMPARED + 1)
        inside = (others >= 0) & (others < len(hits))
        others = np.where(inside, others, 0)
        apart = direction * (hits["segment"][others] - hits["segment"][:, None])
        elapsed = direction * (hits["time"][others] - hits["time"][:, None])
        in_line = (
            inside
            & (hits["reference_id"][others] == hits["reference_id"][:, None])
            & ((hits["pitch"][others] == 1) == (hits["pitch"][:, None] == 1))
            & (apart > 0)
            & (apart * spacing <= _SUPPORT_SECONDS)
            & (elapsed > apart * spacing / FASTEST - _TIME_TOLERANCE)
            & (elapsed < apart * spacing / SLOWEST + _TIME_TOLERANCE)
        )
        # A sustained note hits one segment from many windows; each segment votes once.
        row, column = np.nonzero(in_line)
        votes = np.zeros((len(hits), int(_SUPPORT_SECONDS / spacing) + 2), np.float32)
        np.maximum.at(votes, (row, apart[row, column]), weights[others[row, column]])
        support += votes.sum(axis=1)
    support *= np.where(hits["pitch"] == 1, 1, _OTHER_PITCH_DISCOUNT)
    chosen = np.flatnonzero((hits["time"] >= since) & (support >= least))
    chosen = chosen[np.argsort(-(support + weights)[chosen], kind="stable")]
    for index in chosen:
        yield Seed._make((*hits[index].item(), float(support[index])))


def _peaks(hits: np.ndarray) -> np.ndarray:
    """Of neighbouring windows that hit the same segment, the best; in reference order."""
    hits = hits[np.lexsort((hits["time"], hits["segment"], hits["reference_id"]))]
    earlier, later = hits[:-1], hits[1:]
    adjacent = (
        (earlier["reference_id"] == later["reference_id"])
        & (earlier["segment"] == later["segment"])
        & (later["time"] - earlier["time"] < 1.5 * _TIME_TOLERANCE)
    )
    rising = later["similarity"] > earlier["similarity"]
    beaten = np.zeros(len(hits), bool)
    beaten[:-1] |= adjacent & rising
    beaten[1:] |= adjacent & ~rising
    return hits[~beaten]
