"""From nearest neighbours to the few places that are worth aligning."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vlafp_jax.fingerprinter import SHORT_REFERENCE_DENSITY
from vlafp_jax.matching.effort import Reach
from vlafp_jax.records import Library

HIT_FACTOR = 1.4  # times the similarity of chance, from which a neighbour is a hit
_NEIGHBOURS = 12
_CROWDED_NEIGHBOURS = 192
_MOST_CROWDED_WINDOWS = 8
SUPPORT_SECONDS = 4.0
_TIME_TOLERANCE = 0.2
_PROBE_DISCOUNT = 0.7  # probes are too sparse to gather much support, and costly to follow
_OPENING_WEIGHT = 4  # airings start at a reference's start, and a logo has nothing else to offer
_COMPARED = 16  # hits on either side, in order of reference time
_OFFSETS = np.r_[-_COMPARED:0, 1 : _COMPARED + 1]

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
    library: Library, vectors: np.ndarray, times: np.ndarray, pitches: np.ndarray, least: float
) -> np.ndarray:
    """The windows' neighbours that are closer than `least`, as an array of HIT."""

    def search(rows: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        found = library.search(vectors[rows], k)
        row, rank = np.nonzero((found.similarities > least) & (found.reference_ids >= 0))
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
    crowded = np.flatnonzero((last > 2 * least) & (third - last < 0.01))
    if not len(crowded):
        return hits
    # Spread over the time, since the hidden one may be heard in any part of it.
    crowded = crowded[:: -(-len(crowded) // _MOST_CROWDED_WINDOWS)]
    return np.concatenate([hits, search(rows[crowded], _CROWDED_NEIGHBOURS)[0]])


def rank_seeds(
    hits: np.ndarray, reach: Reach, *, since: float, chance: float, spacing: float, least: float
) -> Iterator[Seed]:
    """The hits from time `since` on with `least` support or more, best supported first.

    `spacing` is the usual time between a long reference's segments.
    """
    hits = _peaks(hits)
    weights = hits["similarity"] - chance
    recent = np.flatnonzero(hits["time"] >= since)
    support = weights[recent] * np.where(hits["segment"][recent] == 0, _OPENING_WEIGHT, 1)
    support += _votes(hits, recent, weights, reach, spacing)
    is_probe = hits["pitch"][recent] != 0
    chosen = np.flatnonzero(support >= least * np.where(is_probe, _PROBE_DISCOUNT, 1))
    support *= np.where(is_probe, _PROBE_DISCOUNT, 1)
    for index in chosen[np.argsort(-(support + weights[recent])[chosen], kind="stable")]:
        yield Seed._make((*hits[recent[index]].item(), float(support[index])))


def _votes(
    hits: np.ndarray, voted: np.ndarray, weights: np.ndarray, reach: Reach, spacing: float
) -> np.ndarray:
    """For each hit of `voted`, the weight of the others that could lie on one line with it."""
    others = voted[:, None] + _OFFSETS
    ids, segments, times, pitches = (hits[name] for name in HIT.names[:4])  # type: ignore[index]
    related = ids.take(others, mode="clip") == ids[voted, None]
    row, column = np.nonzero(related & (others >= 0) & (others < len(hits)))
    own, other = voted[row], others[row, column]
    apart = segments[other] - segments[own]
    elapsed = np.sign(apart) * (times[other] - times[own])
    in_tune = (apart != 0) & (np.abs(pitches[other] - pitches[own]) < 0.4)
    best = np.zeros(len(voted))
    for density in 1, SHORT_REFERENCE_DENSITY:  # a hit does not say how dense its reference is
        seconds = np.abs(apart) * spacing / density
        in_line = (
            in_tune
            & (seconds <= SUPPORT_SECONDS)
            & (elapsed > seconds / reach.fastest - _TIME_TOLERANCE)
            & (elapsed < seconds / reach.slowest + _TIME_TOLERANCE)
        )
        # A sustained note hits one segment from many windows; each segment votes once.
        most = int(SUPPORT_SECONDS * density / spacing) + 1
        votes = np.zeros((len(voted), 2 * most + 1), np.float32)
        np.maximum.at(votes, (row[in_line], apart[in_line]), weights[other[in_line]])
        best = np.maximum(best, votes.sum(axis=1) / density)
    return best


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
