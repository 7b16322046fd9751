"""Measuring the gaps of a source that has no timeline, by how late its sound has become.

A server that comes back first sends a burst of the recent past, and a network that hangs lets go
of all that it held. So sound is held until it flows at its own pace, and only then is it known how
much was lost.
"""

import math
from collections.abc import Iterator

from vlafp_jax.monitoring.clock import Clock, steady_time
from vlafp_jax.monitoring.sources.failures import STALLED
from vlafp_jax.monitoring.sources.items import Break, Missing, Received, Sound

PAUSE_SECONDS = 2.0  # Less is the network's jitter.

_SETTLED_SECONDS = 2.0  # of sound that gained nothing on the clock
_GAIN_SECONDS = 0.1
_MOST_HELD_SECONDS = 120.0


class GapMeter:
    """Passes items on, with a `Missing` before sound that resumes late."""

    def __init__(self, sample_rate: int) -> None:
        self._rate = sample_rate
        self._clock, self._position = Clock(), 0.0
        self._last_arrival = steady_time()
        self._is_broken = False
        self._held: list[Sound | Missing] = []
        self._held_seconds = self._gained_at = 0.0
        self._late = math.inf  # the least lateness of what is held

    def idle(self) -> Iterator[Received]:
        """Note that nothing has come for a moment."""
        if self._is_broken and steady_time() - self._last_arrival > _SETTLED_SECONDS:
            yield from self.release()

    def take(self, item: Received) -> Iterator[Received]:
        if isinstance(item, Sound) and item.live:
            yield from self._hear(item)
        elif isinstance(item, Missing) and self._held:
            self._held.append(item)
            self._held_seconds += item.seconds
        else:
            yield from self.release()
            self._is_broken = isinstance(item, Break)
            if self._is_broken and self._clock.arrival(0) is None:
                self._clock.observe(self._position, self._last_arrival)
            yield self._pass(item)

    def release(self) -> Iterator[Received]:
        if not self._held:
            return
        if self._late > self._tolerance:
            yield self._pass(Missing(self._late, STALLED))
        elif self._is_broken:
            self._clock = Clock()  # What came cannot follow what was heard, so it tells nothing.
        held, self._held, self._is_broken = self._held, [], False
        self._held_seconds, self._gained_at, self._late = 0.0, 0.0, math.inf
        yield from map(self._pass, held)

    @property
    def _tolerance(self) -> float:
        return 0.0 if self._is_broken else PAUSE_SECONDS

    def _hear(self, sound: Sound) -> Iterator[Received]:
        has_paused = sound.steady and sound.arrival - self._last_arrival > PAUSE_SECONDS
        self._last_arrival = sound.arrival
        expected = self._clock.arrival(self._position)
        if expected is None or not (self._held or self._is_broken or has_paused):
            yield self._pass(sound)
            return
        self._held.append(sound)
        self._held_seconds += len(sound.samples) / self._rate
        late = sound.arrival - self._held_seconds - expected
        if late < self._late - _GAIN_SECONDS:
            self._late, self._gained_at = late, self._held_seconds
        is_settled = self._held_seconds - self._gained_at >= _SETTLED_SECONDS
        is_full = len(self._held) * len(sound.samples) > _MOST_HELD_SECONDS * self._rate
        if is_settled or is_full or self._late <= self._tolerance:
            yield from self.release()

    def _pass(self, item: Received) -> Received:
        if isinstance(item, Sound):
            self._position += len(item.samples) / self._rate
            self._clock.observe(self._position, item.arrival)
        elif isinstance(item, Missing):
            self._position += item.seconds
        return item
