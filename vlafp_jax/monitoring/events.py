"""What monitoring reports."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from vlafp_jax.records import Match, Span


@dataclass(frozen=True)
class Airing(Match):
    """A match in a monitored source, with the time of day where that is known."""

    utc_start: datetime | None = None
    utc_end: datetime | None = None
    _excerpt: bytes = field(default=b"", repr=False, compare=False)  # MP3, for reports
    # The same for spans of the reference that were missing or different.
    _disputed: tuple[tuple[Span, bytes], ...] = field(default=(), repr=False, compare=False)


@dataclass(frozen=True)
class Gap:
    """A stretch in which a source was not heard, so nothing is known of what aired."""

    query: str
    query_start: float
    query_end: float
    utc_start: datetime | None  # None only in a recording without a start time
    utc_end: datetime | None
    reason: str


@dataclass(frozen=True)
class Listened:
    """A stretch in which a source was heard, but for any gaps that are logged inside it."""

    query: str
    query_start: float
    query_end: float
    utc_start: datetime | None
    utc_end: datetime | None
    edition: int  # of the catalogue: which references were looked for


class Heard(NamedTuple):
    """A block that the matcher has been fed. An empty one follows the end of each stretch."""

    samples: np.ndarray
    seconds: float  # at its end, on the clock of `query_start`
    utc: datetime | None  # at its end
    settled_seconds: float  # No airing that is still to come starts before this.
    live: bool


@dataclass
class Progress:
    """How far one source has got. Its own thread updates it."""

    name: str
    seconds: float = 0.0  # on the clock of `query_start`, so gaps count
    utc_start: datetime | None = None
    unheard_since: datetime | None = None  # while a gap is open
    failure: str | None = None
    reason: str | None = None  # why it is unheard
