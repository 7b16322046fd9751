"""The matcher's settings for clips, recordings and live streams."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Pace:
    """How the matcher trades delay and work against thoroughness."""

    round_seconds: float  # of audio between decisions
    patience_seconds: float  # of nothing heard before an airing is over
    seeds: int  # tried in each round
    least_evidence: float  # for a seed's line to be followed
    pitch_stride: int  # each other pitch is tried on one window in this many
    probes_last: bool = False  # try other pitches only where nothing clear was heard without


# Pitch strides are prime, so that the probes drift through every phase of a reference's segments.
RECORDING = Pace(
    round_seconds=20.48, patience_seconds=8, seeds=10, least_evidence=0.8, pitch_stride=11
)
LIVE = replace(RECORDING, round_seconds=0.64, patience_seconds=2.5, seeds=1)
CLIP = replace(RECORDING, seeds=12, least_evidence=0.3, pitch_stride=5, probes_last=True)
