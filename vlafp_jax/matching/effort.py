"""How widely and how hard the matcher searches. What it finds is always judged alike."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Reach:
    """The changes that are looked for."""

    slowest: float
    fastest: float
    pitches: tuple[float, ...]  # semitones, besides 0
    stretches: tuple[float, ...] = ()  # tempos that get windows of their own length


def _thirds(lowest: int, highest: int) -> tuple[float, ...]:
    """Fingerprints bear a sixth of a semitone, so these leave no hole."""
    return tuple(third / 3 for third in range(lowest, highest + 1) if third)


# The tempos go a little past 0.8 to 1.25, and 0.7 to 1.4, so that the ends are not clipped.
NARROW = Reach(0.78, 1.28, _thirds(-2, 3))
WIDE = Reach(0.68, 1.44, _thirds(-12, 12), (0.74, 1.35))


@dataclass(frozen=True)
class Effort:
    reach: Reach
    round_seconds: float  # of audio between decisions
    rounds_at_once: int  # encoded and looked up together, which changes speed and delay alone
    seeds: int  # weak ones tried in each round
    least_support: float  # for a seed to be tried, in multiples of chance
    least_evidence: float  # and for its line to be followed
    probe_stride: int  # each other view is looked up for one window in this many
    look_back_seconds: float  # how far a track that starts late can reach
    is_stream: bool  # look up two windows in three, and hear in full only what is promising


# Strides are prime, so that the probes drift through every phase of a reference's segments.
RECORDING = Effort(
    NARROW,
    round_seconds=2.56,
    rounds_at_once=16,
    seeds=3,
    least_support=3.2,
    least_evidence=5,
    probe_stride=19,
    look_back_seconds=30,
    is_stream=True,
)
CLIP = Effort(
    WIDE,
    round_seconds=20.48,
    rounds_at_once=1,
    seeds=16,
    least_support=0.5,
    least_evidence=1.5,
    probe_stride=5,
    look_back_seconds=600,
    is_stream=False,
)


def for_stream(*, live: bool, wide: bool) -> Effort:
    return replace(
        RECORDING,
        reach=WIDE if wide else NARROW,
        rounds_at_once=1 if live else RECORDING.rounds_at_once,
    )
