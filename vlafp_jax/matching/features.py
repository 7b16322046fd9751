"""What is measured of an alignment, for its score."""

import math
from typing import NamedTuple

import numpy as np

from vlafp_jax.catalog.search.exact import top_columns
from vlafp_jax.matching.seeds import HIT_FACTOR
from vlafp_jax.matching.track import Track
from vlafp_jax.records import Library

CLIP_SECONDS, STREAM_SECONDS = 10.0, 60.0  # between them, a clip comes to be judged as a stream
_SCORED_SEGMENTS = 48  # the best half minute settles any doubt
_MOST_UNHEARD_SECONDS = 8.0
_SAMPLED_SEGMENTS = 6
_QUERY_TWINS, _SHARED_TWINS = 6, 2  # nearest in the cohort
_RIVALS, _SEARCHED = 3, 32
_COPY_SHARE = 0.7  # of the reference's own similarity; a copy is no sign that a sound is common


class Features(NamedTuple):
    """What the score is a logistic function of. The last two are costly, and can only lower it."""

    significance: float  # summed similarity, in standard deviations of chance
    closeness: float  # Fisher's z of the mean similarity, which grows fast towards an exact copy
    log_unheard: float  # of the seconds that should match too if the line is right, and do not
    log_exposure: float  # of how many clips' worth of tries chance had in this query
    other_pitch: float
    commonness: float = 0.0  # similarity to the nearest in the cohort
    rivalry: float = 0.0  # similarity, beyond chance, to the nearest other references

    @property
    def unheard_share(self) -> float:
        """0 for a reference heard whole, and 1 for a mere passage of a long one."""
        return math.expm1(self.log_unheard) / _MOST_UNHEARD_SECONDS


class Alignment:
    """The best stretch of a track, as pairs of vectors."""

    def __init__(self, track: Track) -> None:
        part = track.heard
        if part.stop - part.start > _SCORED_SEGMENTS:
            sums = np.convolve(track.similarities[part], np.ones(_SCORED_SEGMENTS), "valid")
            start = part.start + int(sums.argmax())
            part = slice(start, start + _SCORED_SEGMENTS)
        self._track, self._similarities = track, track.similarities[part]
        self._query, self._reference = track.heard_as[part], track.reference.vectors[part]

    def features(self, query_seconds: float) -> Features:
        """All but the costly ones. `query_seconds` is infinite for a stream."""
        query, reference = self._query, self._reference
        count, width = query.shape
        total = float(self._similarities.sum())
        # Of the total under a random rotation: segments that resemble one another count once.
        variance = float(np.sum((query @ query.T) * (reference @ reference.T))) / width
        unheard = min(_unheard_seconds(self._track, query_seconds), _MOST_UNHEARD_SECONDS)
        exposure = min(max(query_seconds, CLIP_SECONDS), STREAM_SECONDS) / CLIP_SECONDS
        return Features(
            significance=total / math.sqrt(max(variance, 1e-9)),
            closeness=math.atanh(min(max(total / count, 0.0), 0.99)),
            log_unheard=math.log1p(unheard),
            log_exposure=math.log(exposure),
            other_pitch=float(self._track.pitch != 1),
        )

    def commonness(self, cohort: np.ndarray, *, of_shared: bool) -> float:
        """A held note or a plain vowel has near twins everywhere, so matching one proves little."""
        if len(cohort) < _QUERY_TWINS:
            return 0.0
        if not of_shared:
            return float(top_columns(self._query @ cohort.T, _QUERY_TWINS)[1].mean())
        shared, lengths = self._shared()
        return float((top_columns(shared @ cohort.T, _SHARED_TWINS)[1] / lengths).mean())

    def rivalry(self, library: Library, own_id: int | None) -> float:
        """A sound that other references have too, such as one band's drums, does not name this."""
        shared, lengths = self._shared()
        found = library.search(shared, _SEARCHED)
        level = most_rivalry(self._track.chance)
        # The reference's own similarity to the mean of two unit vectors is that mean's square.
        is_rival = (found.reference_ids != own_id) & (found.similarities < _COPY_SHARE * lengths**2)
        excess = np.clip(found.similarities - level, 0, level)
        total = 0.0
        for ids, amounts, chosen in zip(found.reference_ids, excess, is_rival, strict=True):
            _, nearest_of_each = np.unique(ids[chosen], return_index=True)
            total += float(amounts[chosen][np.sort(nearest_of_each)[:_RIVALS]].sum())
        return total / _RIVALS / len(shared)

    def _shared(self) -> tuple[np.ndarray, np.ndarray]:
        """For a few of the pairs, what the two have in common: their mean, and its length."""
        count = len(self._query)
        rows = np.linspace(0, count - 1, min(count, _SAMPLED_SEGMENTS)).round().astype(int)
        shared = (self._query[rows] + self._reference[rows]) / 2
        return shared, np.maximum(np.linalg.norm(shared, axis=1, keepdims=True), 1e-6)


def most_rivalry(chance: float) -> float:
    """Rivals count from this similarity up, and by at most as much again."""
    return HIT_FACTOR * chance


def _unheard_seconds(track: Track, query_seconds: float) -> float:
    starts, ends, times = track.reference.starts, track.reference.ends, track.times
    first, last = track.first, track.last
    before = min(starts[first] - starts[0], times[first] - (ends[first] - starts[first]) / 2)
    after = min(
        ends[-1] - ends[last], query_seconds - times[last] - (ends[last] - starts[last]) / 2
    )
    return float(max(0, before) + max(0, after))
