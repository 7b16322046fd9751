"""How convincing a passage is, from 0 to 1: one MLP for clips, recordings and streams."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from vlafp_jax.matching.evidence import Evidence
from vlafp_jax.matching.peaks import MEASURES
from vlafp_jax.matching.settings import Settings
from vlafp_jax.model.weights import SHIPPED_PATH, Weights

DEFAULT_SCORE_PATH = SHIPPED_PATH.with_name("default-score.json")
SCORE_FORMAT = 5  # scores of formats 1 to 4 read other features, and give way to the default
_CROWDED_SEGMENTS = 5_000_000  # so many unrelated ones about double the false matches

Layers = Mapping[str, Any]


def forward(layers: Layers, features: Any, peaks: Any, has_peaks: Any, xp: ModuleType = np) -> Any:
    """The log odds of [..., features] and [..., peaks, measures], in NumPy or in JAX.

    Each peak passes through two layers, and their means join the features. A feature that could not
    be measured counts as average. Each layer's last row is its bias.
    """

    def through(name: str, inputs: Any) -> Any:
        return inputs @ layers[name][:-1] + layers[name][-1]

    scaled = (features - layers["means"]) / layers["deviations"]
    scaled = xp.where(xp.isnan(scaled), 0, xp.minimum(xp.maximum(scaled, -4), 4))
    each = xp.tanh(through("peak_output", xp.maximum(through("peak_hidden", peaks), 0)))
    inputs = xp.concatenate([scaled, 3 * each.mean(axis=-2) * has_peaks, has_peaks], axis=-1)
    hidden = xp.tanh(through("hidden", inputs))
    return 2 * through("output", xp.concatenate([hidden, inputs], axis=-1))[..., 0]


@dataclass(frozen=True, eq=False)
class Score:
    members: Sequence[Layers]  # MLPs, whose mean counts
    bias: float = 0.0  # these two place 0.5: by false clips, and by false rows in streams
    tries_cost: float = 0.0

    @classmethod
    def of(cls, weights: Weights) -> "Score":
        stored = weights.calibration
        is_own = stored.get("score_format") == SCORE_FORMAT
        return cls.from_json(stored["score"]) if is_own else _default_score()

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Score":
        members = [{k: np.array(v, np.float32) for k, v in e.items()} for e in stored["members"]]
        return cls(members, stored["bias"], stored["tries_cost"])

    def to_json(self) -> dict[str, Any]:
        members = [
            {k: v.astype(float).round(4).tolist() for k, v in e.items()} for e in self.members
        ]
        return {"members": members, "bias": self.bias, "tries_cost": self.tries_cost}

    def stored_with(self, weights: Weights) -> Weights:
        own = {"score_format": SCORE_FORMAT, "score": self.to_json()}
        return replace(weights, calibration=weights.calibration | own)

    def log_odds(self, evidence: Evidence, catalog_segments: int = 0) -> float:
        features, peaks = evidence
        has_peaks = np.array([peaks is not None], np.float32)
        if peaks is None:
            peaks = np.zeros((1, MEASURES), np.float32)
        inputs = np.array(features, np.float32), peaks, has_peaks
        odds = sum(float(forward(each, *inputs)) for each in self.members) / len(self.members)
        crowding = math.log1p(catalog_segments / _CROWDED_SEGMENTS)
        return odds + self.bias - self.tries_cost * features.log_tries - crowding


def probability(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)


def settings_for(weights: Weights) -> Settings:
    """With what calibration measured of these weights, or else with estimates."""
    segmentation, stored = weights.segmentation, weights.calibration
    is_fixed = segmentation.method == "fixed"
    usual = segmentation.window_seconds if is_fixed else 1.3 * segmentation.min_seconds
    chance = min(stored.get("chance", Settings.chance), 0.3)  # bars are multiples, and stay under 1
    return replace(Settings(), chance=chance, window_seconds=stored.get("window_seconds", usual))


@cache
def _default_score() -> Score:
    return Score.from_json(json.loads(DEFAULT_SCORE_PATH.read_text()))
