"""How convincing a passage is, from 0 to 1: one rule for clips, recordings and streams."""

import json
import math
from dataclasses import asdict, dataclass, fields, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from vlafp_jax.matching.evidence import Evidence
from vlafp_jax.model.weights import SHIPPED_PATH, Weights

DEFAULT_SCORE_PATH = SHIPPED_PATH.with_name("default-score.json")
_SCORE_FORMAT = 1
_MOST_CHANCE = 0.3  # the tracker's bars are multiples of it, and must stay within reach
_MOST_DEVIATIONS = 4.0
_RIVAL_FACTOR = 1.5  # times chance, from which another reference is a rival
# In log odds, for what is rare on air and gives chance many more tries.
_RETUNED_COST = 3.0
_BREVITY_COST, _BRIEF_SECONDS = 0.5, 3.0


@dataclass(frozen=True)
class Network:
    """One hidden layer of tanh units beside a linear term, over standardised features."""

    means: list[float]
    deviations: list[float]
    hidden: list[list[float]]  # [features + 1, units]; the last row is the bias
    output: list[float]  # [units + features]

    def standardised(self, features: np.ndarray) -> np.ndarray:
        """A feature that could not be measured counts as average."""
        scaled = np.nan_to_num((features - self._arrays[0]) / self._arrays[1])
        return np.clip(scaled, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)

    def __call__(self, features: np.ndarray) -> np.ndarray:
        inputs, (hidden, output) = self.standardised(features), self._arrays[2:]
        units = np.tanh(inputs @ hidden[:-1] + hidden[-1])
        return np.concatenate([units, inputs], axis=-1) @ output

    @cached_property
    def _arrays(self) -> list[np.ndarray]:
        return [np.array(getattr(self, each.name)) for each in fields(self)]


@dataclass(frozen=True)
class Calibration:
    """The matcher's constants for one set of weights. The costs are in log odds."""

    window_seconds: float  # of query windows: the usual length of a reference segment
    chance: float  # similarity that unrelated segments seldom exceed
    network: Network
    bias: float = 0.0
    tries_cost: float = 1.0  # for each factor of e in the places that a passage could have had
    whole_tries_cost: float = 1.0  # the same for a reference heard whole, which has one place in it
    rivalry_cost: float = 0.0
    segments: int = 5_000  # in the catalogues that it was fitted on
    # These two were fitted on catalogues of 1 to 1,000 hours.
    rival_growth: float = 0.11  # chances by which rivals come nearer, for each factor of e beyond
    crowded_segments: float = 700_000  # so many unrelated ones double the false matches

    @classmethod
    def of(cls, weights: Weights) -> "Calibration":
        """Weights with no score of this format get the one fitted to the first shipped weights."""
        segmentation, stored = weights.segmentation, weights.calibration
        fixed = segmentation.method == "fixed"
        usual = segmentation.window_seconds if fixed else 1.3 * segmentation.min_seconds
        score = stored["score"] if stored.get("score_format") == _SCORE_FORMAT else _default_score()
        return cls(
            window_seconds=stored.get("window_seconds", usual),
            chance=min(stored.get("chance", 0.25), _MOST_CHANCE),
            **score | {"network": Network(**score["network"])},
        )

    def stored_with(self, weights: Weights) -> Weights:
        score = asdict(self)
        measured = {name: score.pop(name) for name in ("window_seconds", "chance")}
        return replace(
            weights, calibration=measured | {"score_format": _SCORE_FORMAT, "score": score}
        )

    def log_odds(self, evidence: Evidence, catalog_segments: int = 0) -> float:
        """Without the evidence's rivals, the most that it can be."""
        sound = float(self.network(np.array(evidence.features)))
        return sound + self.bias - self.doubt(evidence, catalog_segments)

    def doubt(self, evidence: Evidence, catalog_segments: int = 0) -> float:
        crowding = math.log(max(1.0, catalog_segments / self.segments))
        tries_cost = self.whole_tries_cost
        if not evidence.is_whole:
            brevity = math.log(max(1.0, _BRIEF_SECONDS / evidence.seconds))
            tries_cost = self.tries_cost + _BREVITY_COST * brevity
        return (
            tries_cost * log_tries(evidence)
            + math.log1p(catalog_segments / self.crowded_segments)
            + self.rivalry_cost * self.rivalry(evidence, crowding)
            + _RETUNED_COST * evidence.is_retuned
        )

    def rivalry(self, evidence: Evidence, crowding: float = 0.0) -> float:
        """How much nearer other references come than unrelated ones would."""
        if evidence.rivals is None:
            return 0.0
        level = self.chance * (_RIVAL_FACTOR + self.rival_growth * crowding)
        return float(np.maximum(evidence.rivals - level, 0).mean())


def log_tries(evidence: Evidence) -> float:
    return math.log1p(evidence.unexplained_seconds / evidence.seconds)


def probability(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)


@cache
def _default_score() -> dict[str, Any]:
    return dict(json.loads(DEFAULT_SCORE_PATH.read_text()))
