"""What monitoring reports."""

from dataclasses import dataclass, field
from datetime import datetime

from vlafp_jax.records import Match


@dataclass(frozen=True)
class Airing(Match):
    """A match in a monitored source, with the time of day where that is known."""

    utc_start: datetime | None = None
    utc_end: datetime | None = None
    _excerpt: bytes = field(default=b"", repr=False, compare=False)  # MP3, for reports


@dataclass(frozen=True)
class Gap:
    """A stretch in which a live source was not heard, so nothing is known of what aired."""

    query: str
    query_start: float
    query_end: float
    utc_start: datetime
    utc_end: datetime
    reason: str


@dataclass
class Progress:
    """How far one source has got. Its own thread updates it."""

    name: str
    seconds: float = 0.0  # on the clock of `query_start`, so gaps count
    utc_start: datetime | None = None
    unheard_since: datetime | None = None  # while a gap is open
    failure: str | None = None
