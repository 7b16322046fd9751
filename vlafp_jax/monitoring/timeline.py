"""One source's time, in which every second is either listened to or inside one gap."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from vlafp_jax.monitoring.clock import Clock
from vlafp_jax.monitoring.events import Airing, Gap, Heard, Progress
from vlafp_jax.monitoring.one_stretch import Listener
from vlafp_jax.monitoring.sources.items import Break, Missing, Received, Recording, Sound, Stamp

Logged = Airing | Gap | Heard

# The matcher hears silence for a gap this short, so that an airing across it stays one record.
_BRIDGED_SECONDS = 10.0


@dataclass
class _OpenGap:
    reason: str
    utc_start: datetime | None
    seconds: float = 0.0
    is_measured: bool = True  # False from a break until its length is told


class Timeline:
    def __init__(
        self, progress: Progress, sample_rate: int, listen: Callable[[Clock, bool], Listener]
    ) -> None:
        self._progress, self._rate, self._listen = progress, sample_rate, listen
        self._clock, self._began = Clock(), datetime.now(UTC)
        self._listener: Listener | None = None
        self._gap: _OpenGap | None = None
        self.is_recording = self.has_heard = False

    def take(self, item: Received) -> Iterator[Logged]:
        if isinstance(item, Sound):
            yield from self._hear(item)
        elif isinstance(item, Recording):
            self.is_recording, self._clock, self._gap = True, Clock(item.start), None
            self.suspect(None)
        elif isinstance(item, Stamp):
            yield from self._stamp(item.utc)
        elif isinstance(item, Missing):
            gap = self._open_gap(item.reason)
            gap.seconds, gap.is_measured = gap.seconds + item.seconds, True
            if gap.seconds > _BRIDGED_SECONDS:
                yield from self._stop_listening()
        elif isinstance(item, Break) and not self.is_recording:
            self._open_gap(item.reason).is_measured = False
            yield from self._stop_listening()

    def suspect(self, reason: str | None) -> None:
        """Show that the source is down, or no longer is, before it is known what that costs."""
        if self._gap:
            self._progress.unheard_since = self._gap.utc_start
            self._progress.reason = self._gap.reason
        else:
            self._progress.unheard_since = self._heard_until() if reason else None
            self._progress.reason = reason

    def finish(self) -> Iterator[Logged]:
        yield from self._stop_listening()
        yield from self._close_gap(time.time())

    def _hear(self, sound: Sound) -> Iterator[Logged]:
        if self._gap and not self._gap.is_measured:
            self._clock = Clock()
        yield from self._close_gap(sound.arrival)
        self.has_heard = True
        if self._listener is None:
            self._clock.forget_arrivals()
        self._listener = self._listener or self._listen(self._clock, sound.live)
        yield from self._feed(self._listener, sound.samples, sound.arrival)

    def _stamp(self, utc: datetime) -> Iterator[Logged]:
        if self._gap and not self._gap.is_measured:
            yield from self._close_gap(utc.timestamp())
        self._clock.stamp(self._progress.seconds + (self._gap.seconds if self._gap else 0), utc)

    def _feed(
        self, listener: Listener, block: np.ndarray, arrival: float | None
    ) -> Iterator[Logged]:
        yield from listener.feed(block, None if self.is_recording else arrival)
        yield listener.heard(block)

    def _stop_listening(self) -> Iterator[Logged]:
        listener, self._listener = self._listener, None
        if listener:
            yield from listener.finish()
            yield listener.heard(np.zeros(0, np.float32))

    def _heard_until(self) -> datetime | None:
        # Not the last arrival: the decoder lets go of its last samples only after a stall.
        utc = self._clock.utc(self._progress.seconds)
        return utc or (None if self.is_recording else self._began)

    def _open_gap(self, reason: str) -> _OpenGap:
        self._gap = self._gap or _OpenGap(reason, self._heard_until())
        self.suspect(reason)
        return self._gap

    def _close_gap(self, now: float) -> Iterator[Logged]:
        gap, self._gap = self._gap, None
        self.suspect(None)
        if gap is None or (gap.is_measured and not gap.seconds):
            return
        seconds, progress = gap.seconds, self._progress
        if gap.utc_start and not gap.is_measured:
            seconds = max(seconds, now - gap.utc_start.timestamp())
        start, utc = progress.seconds, gap.utc_start or self._clock.utc(progress.seconds)
        utc_end = utc and utc + timedelta(seconds=seconds)
        progress.utc_start = progress.utc_start or utc
        yield Gap(progress.name, start, start + seconds, utc, utc_end, gap.reason)
        if self._listener:
            silence = np.zeros(round(seconds * self._rate), np.float32)
            yield from self._feed(self._listener, silence, None)
        else:
            progress.seconds += seconds
