"""How convincing an alignment is, from 0 to 1."""

import math
from dataclasses import dataclass

import numpy as np

from vlafp_jax.matching.features import Features
from vlafp_jax.model.weights import Weights

_WEIGHTED = ("significance", "closeness", "commonness", "log_unheard", "log_exposure")
_OTHER_PITCH_COST = 1.5  # in log odds: such airings are rare, and each pitch is another try


@dataclass(frozen=True)
class Calibration:
    """The matcher's constants for one set of weights, fitted on validation audio.

    They are stored with the weights, so a field's default must score as its absence did.
    """

    window_seconds: float  # of query windows: the usual length of a reference segment
    chance: float = 0.25  # similarity that unrelated segments seldom exceed
    coefficients: tuple[float, ...] = (1.0, 8.0, 0.0, -3.0, -1.0)  # of the _WEIGHTED features
    bias: float = -20.0
    # Audio unlike the whole cohort may still be like its own kind, so rarity earns only so much.
    least_commonness: float = 0.0
    segments: int = 10_000  # in the catalogue that it was fitted on
    shared_commonness: bool = False  # of what query and reference share, not of the query
    rivalry_cost: float = 0.0
    # Of exposure, over its coefficient: streams echo passages of references, seldom whole ones.
    passage_cost: float = 0.0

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
        # Rivals come nearer as a catalogue grows, so adding both would count its size twice.
        doubt = max(crowding, self.rivalry_cost * features.rivalry)
        doubt += self.passage_cost * features.log_exposure * features.unheard_share
        features = features._replace(commonness=max(features.commonness, self.least_commonness))
        evidence = float(np.dot(self.coefficients, [getattr(features, name) for name in _WEIGHTED]))
        return evidence + self.bias - _OTHER_PITCH_COST * features.other_pitch - doubt


def probability(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
