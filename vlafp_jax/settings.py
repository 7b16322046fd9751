"""Everything that decides what a fingerprint is. A weights file carries all of it.

The defaults are the paper's; docs/paper.md explains the readings.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vlafp_jax.errors import ConfigError


def require(condition: bool, rule: str) -> None:
    if not condition:
        raise ConfigError(f"invalid setting: {rule}")


@dataclass(frozen=True)
class FrontEnd:
    """Mel frames. Frame `i` stands for samples `i * hop` to `(i + 1) * hop`."""

    sample_rate: int = 8000
    window: int = 1024
    hop: int = 256
    bands: int = 256
    low_hz: float = 300.0
    high_hz: float = 4000.0
    range_db: float = 80.0  # below each segment's own peak
    features: Literal["decibels", "contrast", "gated"] = "decibels"
    envelope_bands: int = 10  # "contrast" only: how far each way the envelope is smoothed
    time_terms: int = 2  # "contrast" only: copies weighted by cosines across the segment

    def __post_init__(self) -> None:
        require(0 < self.hop <= self.window, "front_end.hop must be from 1 to front_end.window")
        require(min(self.bands, self.range_db) > 0, "front_end.bands and range_db must be above 0")
        require(
            self.envelope_bands > 0 and self.time_terms >= 0,
            "front_end.envelope_bands must be above 0, and time_terms 0 or more",
        )
        require(
            self.features != "gated" or self.bands % 8 == 0,
            "front_end.bands must be a multiple of 8 for gated features",
        )
        require(
            0 <= self.low_hz < self.high_hz <= self.sample_rate / 2,
            "front_end.low_hz must be below high_hz, and that at most half the sample_rate",
        )

    def to_frames(self, seconds: float) -> int:
        return round(seconds * self.sample_rate / self.hop)

    def to_seconds(self, frames: np.ndarray) -> np.ndarray:
        return frames * (self.hop / self.sample_rate)


@dataclass(frozen=True)
class Segmentation:
    """How frames are grouped into segments."""

    method: Literal["entropy", "no_silence", "pelt", "waveform", "fixed", "semantic", "onset"] = (
        "entropy"
    )
    theta: float = 1.0  # z-score at which a segment ends; 0 to inf
    min_seconds: float = 0.5
    max_seconds: float = 5.0
    window_seconds: float = 1.0  # "fixed" only
    hop_seconds: float = 0.5  # "fixed" only
    pelt_penalty: float = 1.0

    def __post_init__(self) -> None:
        require(self.theta >= 0, "segmentation.theta must be from 0 to inf")
        require(
            0 < self.min_seconds <= self.max_seconds,
            "segmentation.min_seconds must be above 0, and at most max_seconds",
        )
        require(
            min(self.window_seconds, self.hop_seconds, self.pelt_penalty) > 0,
            "segmentation.window_seconds, hop_seconds and pelt_penalty must be above 0",
        )


@dataclass(frozen=True)
class Architecture:
    """The encoder's sizes and options. `width` is also the fingerprint's dimension."""

    width: int = 256
    blocks: int = 4
    heads: int = 8
    head_width: int = 256
    cross_head_width: int = 32
    ffn_width: int = 704
    self_attention: bool = True
    cross_attention: bool = True
    positions: Literal["none", "rotary"] = "none"
    double_residual: bool = False
    pooled_terms: int = 0  # cosine-weighted means of the frames that join s0's plain mean
    gate_width: int = 16  # of the network in front_end.features="gated"

    def __post_init__(self) -> None:
        widths = self.width, self.head_width, self.cross_head_width, self.ffn_width, self.gate_width
        require(min(self.blocks, self.heads, *widths) > 0, "architecture sizes must be above 0")
        require(
            self.pooled_terms == 0 or (self.pooled_terms > 0 and self.cross_attention),
            "architecture.pooled_terms must be 0 or more, and 0 without cross_attention",
        )
        require(
            self.positions == "none" or self.head_width % 2 == 0,
            "architecture.head_width must be even for rotary positions",
        )
