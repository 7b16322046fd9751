"""What the user chose for a run."""

from dataclasses import dataclass
from datetime import datetime

from vlafp_jax.audio.stages.selection import Selection
from vlafp_jax.audio.stages.tracks import TrackChoice
from vlafp_jax.monitoring.sources.headers import Header


@dataclass(frozen=True)
class Options:
    threshold: float
    start_time: datetime | None = None  # of recordings, in UTC
    excerpts: bool = False
    stall_seconds: float = 10.0
    retry_seconds: float | None = None  # None: for ever, once a stream has been heard
    track: TrackChoice = None
    wide: bool = False
    channel: int | None = None
    raw: str | None = None
    headers: tuple[Header, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "track", self.selection.track)  # which checks all three

    @property
    def selection(self) -> Selection:
        return Selection.of(self.track, self.channel, self.raw)
