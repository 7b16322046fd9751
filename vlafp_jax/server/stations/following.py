"""A thread for each station, which never gives up on it."""

import math
import threading
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from typing import Literal, cast

import numpy as np

from vlafp_jax.audio.address import redact
from vlafp_jax.errors import CatalogError, VlafpError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.monitoring.events import Airing, Gap, Heard, Progress
from vlafp_jax.monitoring.options import Options
from vlafp_jax.monitoring.sources.headers import Header
from vlafp_jax.monitoring.watcher import Watcher
from vlafp_jax.output.rows import Row
from vlafp_jax.output.text import iso_time
from vlafp_jax.records import Library
from vlafp_jax.server.archive.keeper import Keeper
from vlafp_jax.server.archive.store import Archive
from vlafp_jax.server.log.stations import Station
from vlafp_jax.server.log.writing import LogWriter
from vlafp_jax.server.stations.recorder import UNCONFIRMED, Recorder
from vlafp_jax.server.supervision import Worker, described, warn

Health = Literal["connecting", "listening", "down", "finished", "paused"]
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 1.0, 30.0
_STOPPING_SECONDS = 60.0
_LATEST_SECONDS = 4


class Follower:
    """`absence` says why the station has not been followed until now."""

    def __init__(
        self,
        log: LogWriter,
        station: Station,
        engine: Engine,
        library: Library,
        *,
        archive: Archive,
        threshold: float,
        absence: str = "",
        headers: tuple[Header, ...] = (),
    ) -> None:
        self.recorder = Recorder(log, station, engine.sample_rate)
        self._keeper = Keeper(archive, archive.shelf(station), engine.sample_rate)
        self.stop = threading.Event()
        options = Options(
            threshold, start_time=station.added, retry_seconds=math.inf, headers=headers
        )
        self._watcher = Watcher(engine, library, options, self.stop)
        self._log, self._url, self._absence = log, station.url or "", absence
        self._progress = Progress(station.name)
        self._failure: str | None = None
        self._wait = _FIRST_RETRY_SECONDS
        self._rate, self._latest = engine.sample_rate, np.zeros(0, np.float32)
        self._turn = threading.Lock()  # at the recorder
        self.worker = Worker(station.name, self._follow, self.stop)
        if not station.is_paused:
            self.worker.start()

    def halt(self) -> None:
        self.tick()  # An outage keeps its latest cause.
        self.stop.set()

    def join(self) -> bool:
        """Stop, and wait until what was heard is in the log. False if its thread is stuck."""
        is_well = not self.worker.trouble
        self.halt()
        return self.worker.join(_STOPPING_SECONDS * is_well)

    @contextmanager
    def turn(self) -> Iterator[Recorder]:
        """For other threads than its own."""
        if not self._turn.acquire(timeout=_STOPPING_SECONDS):
            raise CatalogError(f"{self.worker.name}: its thread is stuck; restart the server")
        try:
            yield self.recorder
        finally:
            self._turn.release()

    def tick(self) -> None:
        """For a stream that has gone quiet. If this fails, so will the station's next write."""
        if self.stop.is_set():
            return
        with suppress(VlafpError, OSError):
            if self._turn.acquire(blocking=False):
                try:
                    if reason := self._progress.reason:
                        self.worker.beat()  # It is not stuck: it has nothing to hear.
                    self.recorder.tick()
                    self.recorder.explain(reason or self._failure or self.worker.trouble or "")
                finally:
                    self._turn.release()
            self._raise_alarm()

    @property
    def is_playing(self) -> bool:
        return self._state()[0] == "listening" and not self.recorder.dead_air.is_on

    def latest_sound(self) -> tuple[np.ndarray, float]:
        """And its length in seconds."""
        samples = self._latest
        return samples, len(samples) / self._rate

    def outage(self, now: datetime) -> Gap | None:
        """The gap that is still open. It is logged when sound returns."""
        health, reason = self._state()
        return None if health == "listening" else self.recorder.open_gap(now, reason or "")

    def row(self) -> Row:
        recorder, station = self.recorder, self.recorder.station
        health, reason = self._state()
        return {
            "id": station.id,
            "name": station.name,
            "url": redact(self._url),
            "health": health,
            "reason": reason,
            "added": iso_time(station.added),
            "last_heard": iso_time(recorder.last_heard),
            "settled": iso_time(station.accounted_until),
            "silent": health == "listening" and recorder.dead_air.is_on,
            "unconfirmed_recording": reason == UNCONFIRMED,
            "kept_since": iso_time(oldest.utc) if (oldest := self._keeper.shelf.oldest) else None,
        }

    def _state(self) -> tuple[Health, str | None]:
        station = self.recorder.station
        if station.is_paused or station.source == "finished":
            return "paused" if station.is_paused else "finished", None
        if reason := self.worker.trouble or self._progress.reason or self._failure:
            return "down", reason
        return "listening" if self.recorder.is_hearing else "connecting", None

    def _raise_alarm(self) -> None:
        (health, reason), station = self._state(), self.recorder.station
        dead_air = self.recorder.dead_air
        if health == "down":
            alarm, news = "down", f"is down: {reason}"
        elif health == "listening" and dead_air.is_on:
            alarm, news = "silent", "is silent"
        elif health == "listening" and not dead_air.is_quiet:
            alarm, news = None, "is back"
        else:
            return
        if self._log.alarm(station, alarm, reason):
            warn(f"{station.name}: {news}")

    def _follow(self) -> float:
        if self.recorder.station.source == "finished":
            return _LONGEST_RETRY_SECONDS
        heard_before = self.recorder.last_heard
        try:
            self._attempt()
        except VlafpError as error:
            self._fail(str(error).removeprefix(f"{redact(self._url)}: "))
        except OSError as error:
            self._fail(f"{error.filename or 'the server'}: {error.strerror}; check the disk")
        except Exception as error:
            self._fail(described(error))
        if self.recorder.last_heard != heard_before:
            self._wait = _FIRST_RETRY_SECONDS
        wait, self._wait = self._wait, min(2 * self._wait, _LONGEST_RETRY_SECONDS)
        return wait

    def _attempt(self) -> None:
        recorder = self.recorder
        with self._turn:
            self._progress = self._resume()
            recorder.explain(self._absence)
        self._absence = ""
        items = self._items()
        with (
            closing(self._keeper),
            closing(items),
        ):  # No receiver outlives an error of ours.
            for item in items:
                self.worker.beat()
                with self._turn:
                    self._take(item)
        if self.stop.is_set():
            return
        if recorder.station.source == "recording":
            with self._turn:
                recorder.finish_recording()
        else:
            self._fail("the stream ended")

    def _resume(self) -> Progress:
        return self.recorder.resume(self._watcher)

    def _items(self) -> Generator[Airing | Gap | Heard, None, None]:
        return cast(Generator, self._watcher.follow(self._url, self._progress))

    def _take(self, item: Airing | Gap | Heard) -> None:
        self.recorder.take(item)
        if isinstance(item, Heard):
            self._keeper.take(item)
            kept = _LATEST_SECONDS * self._rate
            self._latest = np.concatenate([self._latest, item.samples[-kept:]])[-kept:]
        if self.recorder.is_hearing:
            self._failure = None
        elif self._progress.reason:
            self.recorder.explain(self._progress.reason)

    def _fail(self, reason: str) -> None:
        with self._turn:
            self.recorder.is_hearing = False
            self._progress.reason = None  # That attempt is over, and this is newer.
        is_news, self._failure = reason != self._failure, reason
        self._absence = self._absence or reason
        if is_news and not self.stop.is_set():
            warn(f"{self.recorder.station.name}: {reason}")
