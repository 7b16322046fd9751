"""Following one source from start to end."""

import itertools
import os
import stat
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from vlafp_jax.audio.address import STANDARD_INPUT, is_address
from vlafp_jax.audio.ahead import ReadAhead
from vlafp_jax.audio.packets import Loss
from vlafp_jax.errors import AudioError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.inputs import Audio, decoding
from vlafp_jax.monitoring.clock import Clock
from vlafp_jax.monitoring.events import Airing, Gap, Progress
from vlafp_jax.monitoring.live_input import (
    BURST_PATIENCE,
    Break,
    Received,
    Sound,
    StreamReceiver,
    receive_pipe,
)
from vlafp_jax.monitoring.one_stretch import Listener, Options
from vlafp_jax.records import Library

_BLOCKS_AHEAD = 240  # one minute


def is_live(source: Audio) -> bool:
    """Whether the source sets its own pace: an address, a pipe or a socket."""
    if not isinstance(source, str):
        return False
    try:
        mode = os.stat(0 if source == STANDARD_INPUT else source).st_mode  # noqa: PTH116
    except (OSError, ValueError):
        return is_address(source)
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)


@dataclass(frozen=True)
class Watcher:
    """What the sources of one run share."""

    engine: Engine
    library: Library
    options: Options
    stop: threading.Event

    def listener(self, progress: Progress, clock: Clock, *, live: bool) -> Listener:
        return Listener(self.engine, self.library, self.options, progress, clock, live=live)

    def watch_recording(self, source: Audio, progress: Progress) -> Iterator[Airing]:
        with decoding(source, self.engine.sample_rate, self.stop) as blocks:
            listener = self.listener(progress, Clock(self.options.start_time), live=False)
            try:
                for block in blocks:
                    yield from listener.feed(block)
            except CancelledError:
                yield from listener.finish()
                raise AudioError(
                    f"{progress.name}: stopped after {progress.seconds:.0f} s; run it again"
                ) from None
            except AudioError:
                yield from listener.finish()
                raise
            yield from listener.finish()

    def watch_live(self, source: str, progress: Progress) -> Iterator[Airing | Gap]:
        rate = self.engine.sample_rate
        if is_address(source):
            items = StreamReceiver(source, rate, self.options, self.stop).receive()
        else:
            items = receive_pipe(source, rate)
        watch = _LiveWatch(self, progress, is_pipe=not is_address(source))
        with ReadAhead(items, depth=_BLOCKS_AHEAD) as received:
            try:
                for item in self._until_stopped(received):
                    yield from watch.take(item)
            except AudioError:
                yield from watch.finish()
                raise
            yield from watch.finish()

    def _until_stopped(self, received: ReadAhead[Received]) -> Iterator[Received | None]:
        """Items, and None while there are none. What has arrived by the stop is still given."""
        while not self.stop.is_set():
            if not (batch := received.take(timeout=0.2)) and received.is_finished:
                return
            yield from _join_sounds(batch) if batch else [None]
        yield from _join_sounds(received.take(timeout=0))


def _join_sounds(items: list[Received]) -> Iterator[Received]:
    """A burst as one block, so that the clock has seen all of it before it dates any of it."""
    for is_sound, run in itertools.groupby(items, lambda item: isinstance(item, Sound)):
        if is_sound:
            sounds = [item for item in run if isinstance(item, Sound)]
            yield sounds[-1]._replace(samples=np.concatenate([each.samples for each in sounds]))
        else:
            yield from run


class _LiveWatch:
    """Turns what is received into airings, and the time between connections into gaps."""

    def __init__(self, watcher: Watcher, progress: Progress, *, is_pipe: bool) -> None:
        self._watcher, self._progress = watcher, progress
        self._listener: Listener | None = None
        self._last_arrival = time.time()
        self._heard_until = datetime.now(UTC)
        self._reason: str | None = None  # of the gap that is open
        # A download, or a pipe with a start time, loses nothing by waiting.
        self._is_recording = is_pipe and watcher.options.start_time is not None

    def take(self, item: Received | None) -> Iterator[Airing | Gap]:
        if isinstance(item, Sound):
            yield from self._hear(item)
        elif isinstance(item, Break):
            yield from self._lose(item.reason)
        elif isinstance(item, Loss):
            start = self._progress.seconds
            if self._listener and (utc := self._listener.clock.utc(start)):
                yield self._gap(utc, item.seconds, "missing from the stream")
        elif (
            time.time() - self._last_arrival > BURST_PATIENCE * self._watcher.options.stall_seconds
        ):
            yield from self._lose("the stream stalled")

    def finish(self) -> Iterator[Airing | Gap]:
        if self._listener:
            yield from self._listener.finish()
        elif self._progress.seconds or self._reason or self._watcher.stop.is_set():
            self._reason = self._reason or "no audio arrived"
            yield from self._close_gap(time.time())

    def _hear(self, sound: Sound) -> Iterator[Airing | Gap]:
        if self._listener is None:
            self._is_recording |= not sound.live
            yield from self._close_gap(sound.arrival)
            clock = Clock(self._watcher.options.start_time if self._is_recording else None)
            self._listener = self._watcher.listener(self._progress, clock, live=sound.live)
        self._last_arrival = sound.arrival
        yield from self._listener.feed(sound.samples, None if self._is_recording else sound.arrival)

    def _lose(self, reason: str) -> Iterator[Airing]:
        if self._is_recording:
            return
        self._reason = self._reason or reason
        listener, self._listener = self._listener, None
        if listener:
            # Not the last arrival: the decoder lets go of its last samples only after a stall.
            self._heard_until = listener.clock.utc(self._progress.seconds) or self._heard_until
        self._progress.unheard_since = self._heard_until
        if listener:
            yield from listener.finish()

    def _close_gap(self, now: float) -> Iterator[Gap]:
        reason, self._reason, self._progress.unheard_since = self._reason, None, None
        if reason and not self._is_recording:
            start = self._heard_until
            gap = self._gap(start, max(0.0, now - start.timestamp()), reason)
            self._progress.seconds = gap.query_end
            self._progress.utc_start = self._progress.utc_start or start
            yield gap

    def _gap(self, utc: datetime, seconds: float, reason: str) -> Gap:
        name, start = self._progress.name, self._progress.seconds
        return Gap(name, start, start + seconds, utc, utc + timedelta(seconds=seconds), reason)
