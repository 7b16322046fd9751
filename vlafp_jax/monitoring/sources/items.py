"""What a source delivers."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

import av
import numpy as np

from vlafp_jax.audio.stages.decode import Loss
from vlafp_jax.audio.stages.mix import downmix, resample_frames
from vlafp_jax.monitoring.clock import steady_time

SHORTEST_GAP_SECONDS = 1.0  # Less is a glitch that no airing fits in.

_BLOCK_SECONDS = 0.25


class Sound(NamedTuple):
    samples: np.ndarray
    arrival: float = 0.0  # on the steady clock
    live: bool = False
    steady: bool = False  # It comes at its own pace, so sound that stays late means lost sound.


class Missing(NamedTuple):
    """A stretch of known length. After a `Break`, it tells how long that was."""

    seconds: float
    reason: str = "missing from the stream"


class Break(NamedTuple):
    """The source was lost, or could not be reached, for as long as it takes."""

    reason: str


class Recording(NamedTuple):
    """What follows loses nothing by waiting, and its arrival does not date it."""

    start: datetime | None


class Stamp(NamedTuple):
    """The time of day of the next sample."""

    utc: datetime


Received = Sound | Missing | Break | Recording | Stamp


def sounds(
    frames: Iterable[av.AudioFrame | Loss],
    sample_rate: int,
    name: str,
    *,
    live: bool,
    steady: bool = False,
    arrival: Callable[[], float] = steady_time,
    channel: int | None = None,
) -> Iterator[Sound | Missing]:
    """Mono blocks as they arrive. Silence stands in for a loss that is too short for a gap."""

    def is_gap(frame: av.AudioFrame | Loss) -> bool:
        return (
            isinstance(frame, Loss) and frame.seconds >= SHORTEST_GAP_SECONDS and not frame.is_lead
        )

    for gaps, run in itertools.groupby(frames, is_gap):
        if gaps:
            yield from (Missing(loss.seconds) for loss in run if isinstance(loss, Loss))
            continue
        blocks = resample_frames(run, sample_rate, name=name, block_seconds=_BLOCK_SECONDS)
        for block in downmix(blocks, sample_rate, channel):
            yield Sound(block, arrival(), live, steady)
