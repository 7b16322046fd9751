"""The matcher over one unbroken stretch of a source."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from vlafp_jax import matching
from vlafp_jax.audio.stages.tracks import Track, as_track
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.monitoring.clock import Clock
from vlafp_jax.monitoring.events import Airing, Heard, Progress
from vlafp_jax.monitoring.excerpts import RecentAudio
from vlafp_jax.records import Library, Match


@dataclass(frozen=True)
class Options:
    threshold: float
    start_time: datetime | None = None  # of recordings, in UTC
    excerpts: bool = False
    stall_seconds: float = 10.0
    retry_seconds: float | None = None  # None: for ever, once a stream has been heard
    track: Track = None
    wide: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "track", as_track(self.track))


class Listener:
    """Carries on from where `progress` stands, and moves it forward."""

    def __init__(
        self,
        engine: Engine,
        library: Library,
        options: Options,
        progress: Progress,
        clock: Clock,
        *,
        live: bool,
    ) -> None:
        self.clock = clock
        self._progress = progress
        self._origin = progress.seconds
        self._rate = engine.sample_rate
        self._samples, self._live, self._is_finished = 0, live, False
        self._recent = RecentAudio(self._rate) if options.excerpts else None
        self._monitor = matching.Monitor(
            engine.fingerprinter,
            library,
            query=progress.name,
            threshold=options.threshold,
            live=live,
            wide=options.wide,
        )

    def feed(self, block: np.ndarray, arrival: float | None = None) -> list[Airing]:
        self._samples += len(block)
        self._progress.seconds = self._origin + self._samples / self._rate
        if arrival is not None:
            self.clock.observe(self._progress.seconds, arrival)
        if not self._origin and (self._progress.utc_start is None or self._progress.seconds < 60):
            self._progress.utc_start = self.clock.utc(0)  # A live clock takes a moment to settle.
        if self._recent:
            self._recent.append(block)
        return [self._airing(match) for match in self._monitor.feed(block)]

    def heard(self, block: np.ndarray) -> Heard:
        seconds = self._progress.seconds
        settled = seconds if self._is_finished else self._origin + self._monitor.settled_seconds
        return Heard(block, seconds, self.clock.utc(seconds), settled, self._live)

    def finish(self) -> list[Airing]:
        self._is_finished = True
        return [self._airing(match) for match in self._monitor.finish()]

    def _airing(self, match: Match) -> Airing:
        """The matcher counts from this stretch's start; an airing counts from the source's."""
        start, end = match.query_start, match.query_end
        return replace(
            Airing(**vars(match)),
            query_start=self._origin + start,
            query_end=self._origin + end,
            alignment=tuple((self._origin + at, to, how) for at, to, how in match.alignment),
            utc_start=self.clock.utc(self._origin + start),
            utc_end=self.clock.utc(self._origin + end),
            _excerpt=self._recent.excerpt(start, end) if self._recent else b"",
            _disputed=self._recent.disputed(match) if self._recent else (),
        )
