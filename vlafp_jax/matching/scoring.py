"""How likely an alignment is to be a real airing, from 0 to 1."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vlafp_jax.matching.track import Track
from vlafp_jax.model.weights import Weights

_SCORED_SEGMENTS = 60  # the best half minute settles any doubt
STREAM_SECONDS = 60.0  # a query this long is judged as an endless one is
_CLIP_SECONDS = 1.0
_OTHER_PITCH_RARITY = 5.0


class Features(NamedTuple):
    """What the score is a logistic function of."""

    significance: float  # summed similarity, in standard deviations of chance
    change_significance: float  # the same, of how the sound changes from segment to segment
    similarity: float  # the mean
    log_segments: float
    log_repetition: float  # how many times over the segments say the same thing
    log_slack: float  # of the query that this leaves unexplained, where chance could have struck


@dataclass(frozen=True)
class Calibration:
    """The matcher's constants for one set of weights, fitted on validation audio."""

    window_seconds: float  # of query windows: the usual length of a reference segment
    chance: float = 0.2  # similarity that unrelated segments seldom exceed
    coefficients: tuple[float, ...] = (0.8, 0.5, 0.0, 0.0, 0.0, -1.0)
    bias: float = -10.0
    segments: int = 15_000  # in the catalogue that it was fitted on

    @classmethod
    def of(cls, weights: Weights) -> "Calibration":
        segmentation = weights.segmentation
        fixed = segmentation.method == "fixed"
        usual = segmentation.window_seconds if fixed else 1.3 * segmentation.min_seconds
        return cls(**{"window_seconds": usual, **weights.calibration})

    def log_odds(self, features: Features, catalog_segments: int) -> float:
        # Chance has more tries in a larger catalogue. A smaller one gets no discount: one
        # recording of the same voice or instrument is enough to bring most of the risk.
        crowding = math.log(max(1.0, catalog_segments / self.segments))
        return float(np.dot(self.coefficients, features)) + self.bias - crowding


def probability(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)


def describe(track: Track, query_seconds: float) -> Features:
    """`query_seconds` is infinite for a stream."""
    part = track.heard
    heard_seconds = track.times[track.last] - track.times[track.first]
    if part.stop - part.start > _SCORED_SEGMENTS:
        sums = np.convolve(track.similarities[part], np.ones(_SCORED_SEGMENTS), "valid")
        start = part.start + int(sums.argmax())
        part = slice(start, start + _SCORED_SEGMENTS)
    query, reference = track.heard_as[part], track.reference.vectors[part]
    count, width = query.shape
    total, variance = _agreement(query, reference)
    change, change_variance = _agreement(query - query.mean(0), reference - reference.mean(0))
    slack = min(max(query_seconds - heard_seconds, _CLIP_SECONDS), STREAM_SECONDS)
    if track.pitch != 1:
        slack *= _OTHER_PITCH_RARITY
    return Features(
        significance=total * math.sqrt(width / (variance + 1e-6)),
        # The floor keeps the mere flutter of two steady sounds from counting as change.
        change_significance=change * math.sqrt(width / (change_variance + 0.05 * count)),
        similarity=total / count,
        log_segments=math.log(count),
        log_repetition=math.log(max(1.0, variance / count)),
        log_slack=math.log(slack),
    )


def _agreement(query: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
    """The summed inner products, and their variance under a random rotation, times the width.

    Segments that resemble one another are not separate evidence; the variance knows it.
    """
    variance = np.sum((query @ query.T) * (reference @ reference.T))
    return float(np.sum(query * reference)), max(0.0, float(variance))
