"""How convincing an alignment is, from 0 to 1."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vlafp_jax.matching.track import Track
from vlafp_jax.model.weights import Weights

CLIP_SECONDS, STREAM_SECONDS = 10.0, 60.0  # between them, a clip comes to be judged as a stream
_SCORED_SEGMENTS = 48  # the best half minute settles any doubt
_COHORT_NEIGHBOURS = 6
_MOST_UNHEARD_SECONDS = 8.0
_OTHER_PITCH_COST = 1.5  # in log odds: such airings are rare, and each pitch is another try


class Features(NamedTuple):
    """What the score is a logistic function of."""

    significance: float  # summed similarity, in standard deviations of chance
    closeness: float  # Fisher's z of the mean similarity, which grows fast towards an exact copy
    commonness: float  # similarity of the query to its nearest in the cohort
    log_unheard: float  # of the seconds that should match too if the line is right, and do not
    log_exposure: float  # of how many clips' worth of tries chance had in this query
    other_pitch: float


@dataclass(frozen=True)
class Calibration:
    """The matcher's constants for one set of weights, fitted on validation audio."""

    window_seconds: float  # of query windows: the usual length of a reference segment
    chance: float = 0.25  # similarity that unrelated segments seldom exceed
    coefficients: tuple[float, ...] = (1.0, 8.0, 0.0, -3.0, -1.0)  # of all features but the last
    bias: float = -20.0
    # Audio unlike the whole cohort may still be like its own kind, so rarity earns only so much.
    least_commonness: float = 0.0
    segments: int = 10_000  # in the catalogue that it was fitted on

    @classmethod
    def of(cls, weights: Weights) -> "Calibration":
        segmentation = weights.segmentation
        fixed = segmentation.method == "fixed"
        usual = segmentation.window_seconds if fixed else 1.3 * segmentation.min_seconds
        return cls(**{"window_seconds": usual, **weights.calibration})

    def log_odds(self, features: Features, catalog_segments: int = 0) -> float:
        # Chance has more tries in a larger catalogue. A smaller one gets no discount: one
        # recording of the same voice or instrument is enough to bring most of the risk.
        crowding = math.log(max(1.0, catalog_segments / self.segments))
        features = features._replace(commonness=max(features.commonness, self.least_commonness))
        evidence = float(np.dot([*self.coefficients, -_OTHER_PITCH_COST], features))
        return evidence + self.bias - crowding


def probability(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)


def describe(track: Track, cohort: np.ndarray, query_seconds: float) -> Features:
    """`query_seconds` is infinite for a stream."""
    part = track.heard
    if part.stop - part.start > _SCORED_SEGMENTS:
        sums = np.convolve(track.similarities[part], np.ones(_SCORED_SEGMENTS), "valid")
        start = part.start + int(sums.argmax())
        part = slice(start, start + _SCORED_SEGMENTS)
    query, reference = track.heard_as[part], track.reference.vectors[part]
    count, width = query.shape
    total = float(track.similarities[part].sum())
    # Of the total under a random rotation: segments that resemble one another count only once.
    variance = float(np.sum((query @ query.T) * (reference @ reference.T))) / width
    exposure = min(max(query_seconds, CLIP_SECONDS), STREAM_SECONDS) / CLIP_SECONDS
    return Features(
        significance=total / math.sqrt(max(variance, 1e-9)),
        closeness=math.atanh(min(max(total / count, 0.0), 0.99)),
        commonness=_commonness(query, cohort),
        log_unheard=math.log1p(min(_unheard_seconds(track, query_seconds), _MOST_UNHEARD_SECONDS)),
        log_exposure=math.log(exposure),
        other_pitch=float(track.pitch != 1),
    )


def _commonness(query: np.ndarray, cohort: np.ndarray) -> float:
    """A held note or a plain vowel has near twins everywhere, so matching one proves little."""
    if len(cohort) < _COHORT_NEIGHBOURS:
        return 0.0
    nearest = np.partition(query @ cohort.T, -_COHORT_NEIGHBOURS, axis=1)[:, -_COHORT_NEIGHBOURS:]
    return float(nearest.mean())


def _unheard_seconds(track: Track, query_seconds: float) -> float:
    starts, ends, times = track.reference.starts, track.reference.ends, track.times
    first, last = track.first, track.last
    before = min(starts[first] - starts[0], times[first] - (ends[first] - starts[first]) / 2)
    after = min(
        ends[-1] - ends[last], query_seconds - times[last] - (ends[last] - starts[last]) / 2
    )
    return float(max(0, before) + max(0, after))
