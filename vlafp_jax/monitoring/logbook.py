"""One source's account, in which every second is either matched or inside one gap."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Protocol

import numpy as np

from vlafp_jax import matching
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.monitoring.clock import Clock, posix, steady_time, utc_of
from vlafp_jax.monitoring.events import Airing, Gap, Heard, Progress
from vlafp_jax.monitoring.excerpts import RecentAudio
from vlafp_jax.monitoring.options import Options
from vlafp_jax.monitoring.sources.items import Break, Missing, Received, Recording, Sound, Stamp
from vlafp_jax.records import Library, Match

Logged = Airing | Gap | Heard

# The matcher hears silence for a gap this short, so that an airing across it stays one record.
_BRIDGED_SECONDS = 10.0


class Matcher(Protocol):
    """What a logbook needs of `matching.Monitor`."""

    @property
    def settled_seconds(self) -> float: ...

    @property
    def playing(self) -> Sequence[Match]: ...

    def feed(self, samples: np.ndarray) -> list[Match]: ...

    def finish(self) -> list[Match]: ...


@dataclass
class _OpenGap:
    first_cause: str
    cause: str  # the latest
    utc_start: datetime | None
    since: float  # on the steady clock
    seconds: float = 0.0
    is_measured: bool = True  # False from a break until its length is told

    @property
    def reason(self) -> str:
        return "; then ".join(dict.fromkeys((self.first_cause, self.cause)))


class Logbook:
    """Carries on from where `progress` stands, and moves it forward.

    Each unbroken stretch of sound has a matcher of its own.
    """

    def __init__(
        self,
        engine: Engine,
        library: Library,
        options: Options,
        progress: Progress,
        clock: Clock | None = None,
        *,
        live: bool = False,
    ) -> None:
        self._engine, self._library, self._options = engine, library, options
        self._progress, self._rate, self._live = progress, engine.sample_rate, live
        self._clock, self._began = clock or Clock(), steady_time()
        self._matcher: Matcher | None = None
        self._recent: RecentAudio | None = None
        self._origin, self._samples = 0.0, 0  # the stretch's start in seconds, and its length
        self._gap: _OpenGap | None = None
        self.is_recording = self.has_heard = False

    def new_matcher(self) -> Matcher:
        return matching.Monitor(
            self._engine.fingerprinter,
            self._library,
            query=self._progress.name,
            threshold=self._options.threshold,
            live=self._live,
            wide=self._options.wide,
        )

    def feed(self, block: np.ndarray, arrival: float | None = None) -> list[Airing]:
        """The airings that this sound ends."""
        progress, options = self._progress, self._options
        if self._matcher is None:
            self._origin, self._samples = progress.seconds, 0
            self._recent = RecentAudio(self._rate) if options.excerpts else None
            self._matcher = self.new_matcher()
        self._samples += len(block)
        progress.seconds = self._origin + self._samples / self._rate
        if arrival is not None:
            self._clock.observe(progress.seconds, arrival)
        if not self._origin and (progress.utc_start is None or progress.seconds < 60):
            progress.utc_start = self._clock.utc(0)  # A live clock takes a moment to settle.
        if self._recent:
            self._recent.append(block)
        return [self._airing(match) for match in self._matcher.feed(block)]

    def playing(self) -> list[Airing]:
        """What is on air at the end of the sound so far, as far as it has gone."""
        return [self._airing(match) for match in self._matcher.playing] if self._matcher else []

    def finish(self) -> list[Airing]:
        """End the stretch, and give the airings that this closes."""
        matcher, self._matcher = self._matcher, None
        return [self._airing(match) for match in matcher.finish()] if matcher else []

    def take(self, item: Received) -> Iterator[Logged]:
        """What a source delivers. Each block is given back after the airings that it ended."""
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
                yield from self._end_stretch()
        elif isinstance(item, Break) and not self.is_recording:
            gap = self._open_gap(item.reason)
            gap.cause, gap.is_measured = item.reason, False
            self.suspect(item.reason)
            yield from self._end_stretch()

    def suspect(self, reason: str | None) -> None:
        """Show that the source is down, or no longer is, before it is known what that costs."""
        if self._gap:
            self._progress.unheard_since = self._gap.utc_start
            self._progress.reason = reason or self._gap.cause
        else:
            self._progress.unheard_since = self._heard_until() if reason else None
            self._progress.reason = reason

    def close(self) -> Iterator[Logged]:
        """The source has ended."""
        yield from self._end_stretch()
        yield from self._close_gap(steady_time())

    def _hear(self, sound: Sound) -> Iterator[Logged]:
        if self._gap and not self._gap.is_measured:
            self._clock = Clock()
        yield from self._close_gap(sound.arrival)
        self.has_heard = True
        if self._matcher is None:
            self._live = sound.live
            self._clock.forget_arrivals()
        yield from self.feed(sound.samples, None if self.is_recording else sound.arrival)
        yield self.heard(sound.samples)

    def _stamp(self, utc: datetime) -> Iterator[Logged]:
        if (gap := self._gap) and not gap.is_measured:
            if gap.utc_start:
                gap.seconds = max(gap.seconds, (utc - gap.utc_start).total_seconds())
            gap.is_measured = True
            yield from self._close_gap(steady_time())
        self._clock.stamp(self._progress.seconds + (self._gap.seconds if self._gap else 0), utc)

    def _end_stretch(self) -> Iterator[Logged]:
        if self._matcher:
            yield from self.finish()
            yield self.heard(np.zeros(0, np.float32))

    def heard(self, block: np.ndarray) -> Heard:
        seconds = self._progress.seconds
        settled = self._origin + self._matcher.settled_seconds if self._matcher else seconds
        return Heard(block, seconds, self._clock.utc(seconds), settled, self._live)

    def _heard_until(self) -> datetime | None:
        # Not the last arrival: the decoder lets go of its last samples only after a stall.
        utc = self._clock.utc(self._progress.seconds)
        return utc or (None if self.is_recording else utc_of(self._began))

    def _open_gap(self, reason: str) -> _OpenGap:
        if self._gap is None:
            since = self._clock.arrival(self._progress.seconds) or self._began
            self._gap = _OpenGap(reason, reason, self._heard_until(), since)
            self.suspect(reason)
        return self._gap

    def _close_gap(self, now: float) -> Iterator[Logged]:
        gap, self._gap = self._gap, None
        self.suspect(None)
        if gap is None or (gap.is_measured and not gap.seconds):
            return
        seconds, progress = gap.seconds, self._progress
        if gap.utc_start and not gap.is_measured:
            # The system clock may have been set back meanwhile, and a station's own dates may lag.
            seconds = max(seconds, now - gap.since, posix(now) - gap.utc_start.timestamp())
        start, utc = progress.seconds, gap.utc_start or self._clock.utc(progress.seconds)
        utc_end = utc and utc + timedelta(seconds=seconds)
        progress.utc_start = progress.utc_start or utc
        yield Gap(progress.name, start, start + seconds, utc, utc_end, gap.reason)
        if self._matcher:
            silence = np.zeros(round(seconds * self._rate), np.float32)
            yield from self.feed(silence)
            yield self.heard(silence)
        else:
            progress.seconds += seconds

    def _airing(self, match: Match) -> Airing:
        """The matcher counts from this stretch's start; an airing counts from the source's."""
        start, end = match.query_start, match.query_end
        return replace(
            Airing(**vars(match)),
            query_start=self._origin + start,
            query_end=self._origin + end,
            alignment=tuple((self._origin + at, to, how) for at, to, how in match.alignment),
            utc_start=self._clock.utc(self._origin + start),
            utc_end=self._clock.utc(self._origin + end),
            _excerpt=self._recent.excerpt(start, end) if self._recent else b"",
            _disputed=self._recent.disputed(match) if self._recent else (),
        )
