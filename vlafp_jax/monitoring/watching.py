"""Following one source from start to end."""

import os
import queue
import stat
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from vlafp_jax.audio.address import STANDARD_INPUT, is_address
from vlafp_jax.audio.ahead import ReadAhead
from vlafp_jax.audio.packets import Loss
from vlafp_jax.errors import AudioError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.inputs import Audio, decoding
from vlafp_jax.monitoring.clock import Clock
from vlafp_jax.monitoring.events import Airing, Gap, Progress
from vlafp_jax.monitoring.listener import Listener, Options
from vlafp_jax.monitoring.receiver import (
    BURST_PATIENCE,
    Break,
    Received,
    Sound,
    StreamReceiver,
    receive_pipe,
)
from vlafp_jax.records import Library

_BLOCKS_AHEAD = 480  # two minutes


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
        left = _BLOCKS_AHEAD
        while left:
            stopping = self.stop.is_set()
            left -= stopping
            try:
                yield received.get(timeout=0 if stopping else 0.2)
            except StopIteration:
                return
            except queue.Empty:
                if stopping:
                    return
                yield None


class _LiveWatch:
    """Turns what is received into airings, and the time between connections into gaps."""

    def __init__(self, watcher: Watcher, progress: Progress, *, is_pipe: bool) -> None:
        self._watcher, self._progress = watcher, progress
        self._listener: Listener | None = None
        self._last_heard = time.time()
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
        elif time.time() - self._last_heard > BURST_PATIENCE * self._watcher.options.stall_seconds:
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
        self._last_heard = sound.arrival
        yield from self._listener.feed(sound.samples, None if self._is_recording else sound.arrival)

    def _lose(self, reason: str) -> Iterator[Airing]:
        if self._is_recording:
            return
        self._reason = self._reason or reason
        self._progress.unheard_since = datetime.fromtimestamp(self._last_heard, UTC)
        if self._listener:
            listener, self._listener = self._listener, None
            yield from listener.finish()

    def _close_gap(self, now: float) -> Iterator[Gap]:
        reason, self._reason, self._progress.unheard_since = self._reason, None, None
        if reason and not self._is_recording:
            start = datetime.fromtimestamp(self._last_heard, UTC)
            gap = self._gap(start, max(0.0, now - self._last_heard), reason)
            self._progress.seconds = gap.query_end
            self._progress.utc_start = self._progress.utc_start or start
            yield gap

    def _gap(self, utc: datetime, seconds: float, reason: str) -> Gap:
        name, start = self._progress.name, self._progress.seconds
        return Gap(name, start, start + seconds, utc, utc + timedelta(seconds=seconds), reason)
