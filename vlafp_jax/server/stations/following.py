"""A thread for each station, which never gives up on it."""

import logging
import math
import threading
from collections.abc import Generator
from contextlib import closing, suppress
from typing import Literal, cast

from vlafp_jax.audio.address import redact
from vlafp_jax.errors import VlafpError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.monitoring.events import Airing, Gap, Heard, Progress
from vlafp_jax.monitoring.one_source import Watcher
from vlafp_jax.monitoring.one_stretch import Options
from vlafp_jax.output.rows import Row
from vlafp_jax.output.text import iso_time
from vlafp_jax.records import Library
from vlafp_jax.server.log.stations import Station
from vlafp_jax.server.log.writing import LogWriter
from vlafp_jax.server.stations.recorder import Recorder

logger = logging.getLogger(__name__)

Health = Literal["connecting", "listening", "down", "finished"]
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 1.0, 30.0


class Follower:
    """`absence` says why the station has not been followed until now."""

    def __init__(
        self,
        log: LogWriter,
        station: Station,
        engine: Engine,
        library: Library,
        *,
        threshold: float,
        absence: str = "",
    ) -> None:
        self.recorder = Recorder(log, station, engine.sample_rate)
        self.stop = threading.Event()
        options = Options(threshold, start_time=station.added, retry_seconds=math.inf)
        self._watcher = Watcher(engine, library, options, self.stop)
        self._url, self._absence = station.url or "", absence
        self._progress = Progress(station.name)
        self._failure: str | None = None
        self._turn = threading.Lock()  # at the recorder, while it is hearing
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def join(self) -> None:
        """Stop, and wait until what was heard is in the log."""
        self.stop.set()
        self._thread.join()

    def tick(self) -> None:
        """For a stream that has gone quiet. If this fails, so will the station's next write."""
        with self._turn, suppress(VlafpError, OSError):
            self.recorder.tick()

    def row(self) -> Row:
        recorder, station = self.recorder, self.recorder.station
        reason = self._progress.reason or self._failure
        health: Health = "down" if reason else "listening" if recorder.is_hearing else "connecting"
        if station.source == "finished":
            health, reason = "finished", None
        return {
            "id": station.id,
            "name": station.name,
            "url": redact(self._url),
            "health": health,
            "reason": reason,
            "added": iso_time(station.added),
            "last_heard": iso_time(recorder.last_heard),
            "settled": iso_time(station.accounted_until),
        }

    def _run(self) -> None:
        wait = _FIRST_RETRY_SECONDS
        while self.recorder.station.source != "finished":
            heard_before = self.recorder.last_heard
            try:
                self._attempt()
            except VlafpError as error:
                self._fail(str(error).removeprefix(f"{redact(self._url)}: "))
            except OSError as error:
                self._fail(f"{error.filename}: {error.strerror}; check the disk")
            except Exception as error:  # One station's fault must not silence it for good.
                self._fail(f"internal error ({type(error).__name__}: {redact(str(error))})")
            if self.recorder.last_heard != heard_before:
                wait = _FIRST_RETRY_SECONDS
            if self.stop.wait(wait):
                return
            wait = min(2 * wait, _LONGEST_RETRY_SECONDS)

    def _attempt(self) -> None:
        recorder = self.recorder
        self._progress = recorder.resume(self._watcher)
        recorder.explain(self._absence)
        self._absence = ""
        items = cast(Generator, self._watcher.follow(self._url, self._progress))
        with closing(items):  # Its receiver must not outlive an error of ours.
            for item in items:
                with self._turn:
                    self._take(item)
        if self.stop.is_set():
            return
        if recorder.station.source == "recording":
            recorder.finish_recording()
        else:
            self._fail("the stream ended")

    def _take(self, item: Airing | Gap | Heard) -> None:
        self.recorder.take(item)
        if self.recorder.is_hearing:
            self._failure = None
        elif self._progress.reason:
            self.recorder.explain(self._progress.reason)

    def _fail(self, reason: str) -> None:
        with self._turn:
            self.recorder.is_hearing = False
        if reason != self._failure and not self.stop.is_set():
            logger.warning("%s: %s", self.recorder.station.name, reason)
        self._failure, self._absence = reason, self._absence or reason
