"""How convincing a passage is, from 0 to 1: one rule for clips, recordings and streams."""

import json
import math
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from vlafp_jax.matching.evidence import Evidence
from vlafp_jax.matching.network import Network, Odds
from vlafp_jax.model.weights import SHIPPED_PATH, Weights

DEFAULT_SCORE_PATH = SHIPPED_PATH.with_name("default-score.json")
# 2 added a rule for sketched references, 3 more features, and 4 the odds against a remix.
_SCORE_FORMATS = (1, 2, 3, 4)
_MOST_CHANCE = 0.3  # the tracker's bars are multiples of it, and must stay within reach
_COPY_CLOSENESS = math.atanh(0.8)  # no relative comes so close, whatever a codec did to the peaks
_DYING_DB = (38.0, 52.0)  # under the reference's highest peak
_DYING_EVENTFULNESS = (2.2, 2.7)  # a sentence that ends in a pause has more
_RIVAL_FACTOR = 1.5  # times chance, from which another reference is a rival
# In log odds, for what is rare on air and gives chance many more tries.
_BREVITY_COST, _BRIEF_SECONDS = 0.5, 3.0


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
    retuned_cost: float = 3.0  # another pitch is rare on air, and gives chance many more tries
    ending_cost: float = 0.0  # for a passage in which the reference has died away
    remix_bias: float = 0.0
    part_cost: float = 0.0  # against a remix, for the share of the query that is left unexplained
    segments: int = 5_000  # in the catalogues that it was fitted on
    # These two were fitted on catalogues of 1 to 1,000 hours.
    rival_growth: float = 0.11  # chances by which rivals come nearer, for each factor of e beyond
    crowded_segments: float = 700_000  # so many unrelated ones double the false matches
    sketched: "Calibration | None" = None  # takes over where the reference's peaks were checked

    @classmethod
    def of(cls, weights: Weights) -> "Calibration":
        """Weights with no score of this format get the one fitted to the first shipped weights."""
        segmentation, stored = weights.segmentation, weights.calibration
        fixed = segmentation.method == "fixed"
        usual = segmentation.window_seconds if fixed else 1.3 * segmentation.min_seconds
        score = (
            stored["score"] if stored.get("score_format") in _SCORE_FORMATS else _default_score()
        )
        measured = (
            stored.get("window_seconds", usual),
            min(stored.get("chance", 0.25), _MOST_CHANCE),
        )

        def rule(score: dict[str, Any]) -> Calibration:
            sketched = score.get("sketched")
            parts: dict[str, Any] = {
                "network": Network(**score["network"]),
                "sketched": sketched and rule(sketched),
            }
            return cls(*measured, **score | parts)

        return rule(score)

    def stored_with(self, weights: Weights) -> Weights:
        score = asdict(self)
        for rule in filter(None, (score["sketched"], score)):
            measured = {name: rule.pop(name) for name in ("window_seconds", "chance")}
        return replace(
            weights, calibration=measured | {"score_format": _SCORE_FORMATS[-1], "score": score}
        )

    def log_odds(self, evidence: Evidence, catalog_segments: int = 0) -> float:
        """Without the evidence's rivals, the most that it can be."""
        if self.sketched and evidence.peaks is not None:
            checked = self.sketched.log_odds(evidence, catalog_segments)
            checked += max(checked, 0) ** 2 / 2  # its odds level off, yet a copy should score 1
            if not evidence.is_version and evidence.features.closeness < _COPY_CLOSENESS:
                return checked
            return max(checked, self.log_odds(evidence._replace(peaks=None), catalog_segments))
        return min(self.odds(evidence, catalog_segments))

    def odds(self, evidence: Evidence, catalog_segments: int = 0) -> Odds:
        """Kept apart, because more tries and more references favour chance and not a remix."""
        sound = self.network(np.array(evidence.features), evidence.peaks)
        unexplained = 0.0 if evidence.has_one_place else -math.expm1(-log_tries(evidence))
        return Odds(
            sound.chance + self.bias - self.doubt(evidence, catalog_segments),
            sound.remix + self.remix_bias - self.part_cost * unexplained,
        )

    def doubt(self, evidence: Evidence, catalog_segments: int = 0) -> float:
        crowding = math.log(max(1.0, catalog_segments / self.segments))
        tries_cost = self.whole_tries_cost
        if not evidence.has_one_place:
            brevity = math.log(max(1.0, _BRIEF_SECONDS / evidence.seconds))
            tries_cost = self.tries_cost + _BREVITY_COST * brevity
        return (
            tries_cost * log_tries(evidence)
            + math.log1p(catalog_segments / self.crowded_segments)
            + self.rivalry_cost * self.rivalry(evidence, crowding)
            + self.retuned_cost * evidence.is_retuned
            + self.ending_cost * _died_away(evidence)
        )

    def rivalry(self, evidence: Evidence, crowding: float = 0.0) -> float:
        """How much nearer other references come than unrelated ones would."""
        if evidence.rivals is None:
            return 0.0
        level = self.chance * (_RIVAL_FACTOR + self.rival_growth * crowding)
        return float(np.maximum(evidence.rivals - level, 0).mean())


def _died_away(evidence: Evidence) -> float:
    """From 0 to 1. Too few trials end so for a network to learn that all such sound is alike."""
    features = evidence.features
    last_depth = features.depth + max(features.fall, 0) / 2
    if evidence.has_one_place or math.isnan(last_depth):
        return 0.0
    evenness = np.interp(features.eventfulness, _DYING_EVENTFULNESS, (1, 0))
    return float(evenness * np.interp(last_depth, _DYING_DB, (0, 1)))


def log_tries(evidence: Evidence) -> float:
    return math.log1p(evidence.unexplained_seconds / evidence.seconds)


def probability(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)


@cache
def _default_score() -> dict[str, Any]:
    return dict(json.loads(DEFAULT_SCORE_PATH.read_text()))
