"""Monitoring samples that a program pushes in, as from a microphone."""

import threading
import time
from collections.abc import Callable
from typing import Self

import numpy as np

from vlafp_jax.audio.arrays import ArrayReader
from vlafp_jax.errors import ClosedError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.monitoring.clock import Clock
from vlafp_jax.monitoring.events import Airing, Progress
from vlafp_jax.monitoring.logbook import Logbook
from vlafp_jax.monitoring.options import Options
from vlafp_jax.records import Library

_REFRESH_SECONDS = 0.5


class Listener:
    """Made by `Catalog.listen`. Any thread may use it, and calls take turns.

    Closing it from elsewhere ends the `with` block of the thread that feeds it, without an error.
    """

    def __init__(
        self,
        engine: Engine,
        library: Library,
        options: Options,
        *,
        sample_rate: int,
        name: str,
        refresh: Callable[[], object],
    ) -> None:
        self._name, self._refresh, self._refreshed = name, refresh, time.monotonic()
        self._reader = ArrayReader(sample_rate, engine.sample_rate, name, options.selection)
        clock = Clock(options.start_time)
        self._logbook = Logbook(engine, library, options, Progress(name), clock, live=True)
        self._turn, self._closed, self._is_finished = threading.Lock(), threading.Event(), False

    @property
    def closed(self) -> bool:
        return self._closed.is_set()

    @property
    def playing(self) -> list[Airing]:
        """What is on air now. These are provisional: bill from what `feed` and `finish` return."""
        with self._turn:
            return [] if self.closed else self._logbook.playing()

    def feed(self, block: np.ndarray) -> list[Airing]:
        """Take the next samples, of any length, and return the airings that have now ended."""
        with self._turn:
            if self.closed:
                raise ClosedError(f"{self._name}: the listener is closed; call `listen` again")
            if time.monotonic() - self._refreshed >= _REFRESH_SECONDS:
                self._refresh()
                self._refreshed = time.monotonic()
            ended = []
            for samples in self._reader.feed(block):
                ended += self._logbook.feed(samples)
                if self.closed:
                    break
            return ended

    def finish(self) -> list[Airing]:
        """Close it, if it is still open, and return the airings that the end of the sound cuts."""
        with self._turn:
            self.close()
            if self._is_finished:
                return []
            self._is_finished = True
            ended = [each for last in self._reader.finish() for each in self._logbook.feed(last)]
            return ended + self._logbook.finish()

    def close(self) -> None:
        """Take no more sound. It never waits, and `finish` still gives what was on air."""
        self._closed.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> bool:
        is_own = self.closed and isinstance(error, ClosedError)
        self.close()
        return is_own
