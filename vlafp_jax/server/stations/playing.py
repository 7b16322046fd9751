"""What each station is playing now: a guess from its last seconds, which is never logged."""

import time
from collections.abc import Callable

import numpy as np

from vlafp_jax.errors import VlafpError
from vlafp_jax.output.rows import Row
from vlafp_jax.records import Match
from vlafp_jax.server.stations.roster import Roster

_INTEREST_SECONDS = 30.0  # for which it goes on after someone has asked
_FRESH_SECONDS = 20.0
_ROUND_SECONDS, _SHARE_OF_A_CORE = 2.0, 0.1
_ENDED_SECONDS = 1.5  # A match that stops this long before the sound does is over.


class NowPlaying:
    """`identify` gives the matches in some samples, best first."""

    def __init__(self, roster: Roster, identify: Callable[[np.ndarray], list[Match]]) -> None:
        self._roster, self._identify = roster, identify
        self._asked = -np.inf
        self._known: dict[int, tuple[float, Row | None]] = {}  # by station, with when it was tried

    def of(self, station_id: int) -> Row | None:
        self._asked = time.monotonic()
        tried, playing = self._known.get(station_id, (0, None))
        return playing if self._asked - tried < _FRESH_SECONDS else None

    def step(self) -> float:
        """Try the station that has waited longest, and say how long to rest."""
        began = time.monotonic()
        hearing = {key: each for key, each in self._roster.followers().items() if each.is_playing}
        if not hearing or began - self._asked > _INTEREST_SECONDS:
            return 0.5
        key = min(hearing, key=lambda key: self._known.get(key, [-np.inf])[0])
        samples, seconds = hearing[key].latest_sound()
        used = time.thread_time()
        try:
            found = self._identify(samples)
        except VlafpError:  # too little sound yet, or a catalogue that is being opened again
            found = []
        still = (each for each in found if each.query_end > seconds - _ENDED_SECONDS)
        self._known[key] = began, next(map(_row, still), None)
        return max(_ROUND_SECONDS / len(hearing), (time.thread_time() - used) / _SHARE_OF_A_CORE)


def _row(match: Match) -> Row:
    return {"reference": match.reference, "reference_id": match.reference_id}
