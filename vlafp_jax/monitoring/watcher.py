"""Following one source from start to end."""

import itertools
import os
import stat
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from vlafp_jax.audio.address import STANDARD_INPUT, is_address
from vlafp_jax.audio.ahead import ReadAhead
from vlafp_jax.audio.stages.open import FileObject
from vlafp_jax.errors import AudioError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.inputs import Audio
from vlafp_jax.monitoring.clock import Clock, steady_time
from vlafp_jax.monitoring.events import Airing, Gap, Heard, Listened, Progress
from vlafp_jax.monitoring.lateness import PAUSE_SECONDS, GapMeter
from vlafp_jax.monitoring.listened import with_listened
from vlafp_jax.monitoring.logbook import Logbook, Logged
from vlafp_jax.monitoring.options import Options
from vlafp_jax.monitoring.receiver import BURST_PATIENCE, StreamReceiver, receive_pipe
from vlafp_jax.monitoring.sources.failures import STALLED
from vlafp_jax.monitoring.sources.items import Break, Received, Sound
from vlafp_jax.monitoring.sources.logger import Broadcast
from vlafp_jax.monitoring.sources.recordings import receive_recording
from vlafp_jax.records import Library

Source = Audio | Broadcast
Other = TypeVar("Other")

_LIVE_BLOCKS_AHEAD = 240  # one minute
_RECORDED_BLOCKS_AHEAD = 32  # enough to keep decoding while a batch is encoded
_TICK_SECONDS = 0.2


def is_live(source: Source) -> bool:
    """Whether the source sets its own pace: an address, a pipe or a socket."""
    if not isinstance(source, str):
        return isinstance(source, FileObject) and source.start is None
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
    edition: Callable[[], int] | None = None  # of the catalogue; with it, listening is reported

    def listener(
        self, progress: Progress, clock: Clock | None = None, *, live: bool = False
    ) -> Logbook:
        return Logbook(self.engine, self.library, self.options, progress, clock, live=live)

    def watch_recording(
        self, source: Source, progress: Progress
    ) -> Iterator[Airing | Gap | Listened | AudioError]:
        """An error that is given, not raised, concerns one file of a broadcast that goes on."""
        yield from self._without_sound(self._follow_recording(source, progress), progress)

    def watch_live(
        self, source: str | FileObject, progress: Progress
    ) -> Iterator[Airing | Gap | Listened]:
        yield from self._without_sound(self.follow(source, progress), progress)

    def follow(self, source: str | FileObject, progress: Progress) -> Iterator[Logged]:
        """Like `watch_live`, with each block after the airings that it ended."""
        rate = self.engine.sample_rate
        if isinstance(source, str) and is_address(source):
            receiver = StreamReceiver(source, rate, self.options, self.stop)
            items = receiver.receive()
        else:
            receiver, items = None, receive_pipe(source, rate, self.options, self.stop)
        logbook, meter = self.listener(progress), GapMeter(rate)
        latest = Sound(np.zeros(0), steady_time())
        failure = None
        # A stop reaches the receiver, which then ends after what had arrived.
        with ReadAhead(items, depth=_LIVE_BLOCKS_AHEAD) as received:
            while failure is None:
                try:
                    batch = received.take(timeout=_TICK_SECONDS)
                except AudioError as error:
                    batch, failure = [], error
                latest = next((x for x in reversed(batch) if isinstance(x, Sound)), latest)
                quiet = steady_time() - latest.arrival
                if not batch and received.is_finished:
                    break
                if not batch and receiver and not logbook.is_recording:
                    logbook.suspect(receiver.trouble)
                is_silent_pipe = not (batch or receiver or logbook.is_recording)
                if is_silent_pipe and quiet > BURST_PATIENCE * self.options.stall_seconds:
                    batch = [Break(STALLED)]
                metered = [each for item in batch for each in meter.take(item)]
                for item in _join_sounds(metered if batch else [*meter.idle()]):
                    yield from logbook.take(item)
        last = list(meter.release())
        if self.stop.is_set() and not logbook.has_heard and not last:
            last.append(Break("no audio arrived"))
        elif self.stop.is_set() and latest.steady and quiet > PAUSE_SECONDS:
            last.append(Break(STALLED))
        for item in last:
            yield from logbook.take(item)
        yield from logbook.close()
        if failure:
            raise failure

    def _follow_recording(
        self, source: Source, progress: Progress
    ) -> Iterator[Logged | AudioError]:
        options, logbook = self.options, self.listener(progress)
        items = receive_recording(
            source, self.engine.sample_rate, options.selection, options.start_time
        )
        with ReadAhead(items, depth=_RECORDED_BLOCKS_AHEAD) as received:
            try:
                while not received.is_finished:
                    if self.stop.is_set():
                        raise AudioError(
                            f"{progress.name}: stopped after {progress.seconds:.0f} s; run it again"
                        )
                    for item in received.take(timeout=_TICK_SECONDS, limit=1):
                        yield from [item] if isinstance(item, AudioError) else logbook.take(item)
            except AudioError:
                yield from logbook.close()
                raise
        yield from logbook.close()

    def _without_sound(
        self, events: Iterator[Heard | Other], progress: Progress
    ) -> Iterator[Listened | Other]:
        if self.edition:
            return with_listened(events, progress.name, self.engine.sample_rate, self.edition)
        return (event for event in events if not isinstance(event, Heard))


def _join_sounds(items: list[Received]) -> Iterator[Received]:
    """A burst as one block, so that the clock has seen all of it before it dates any of it."""
    for is_sound, run in itertools.groupby(items, lambda item: isinstance(item, Sound)):
        if is_sound:
            sounds = [item for item in run if isinstance(item, Sound)]
            yield sounds[-1]._replace(samples=np.concatenate([each.samples for each in sounds]))
        else:
            yield from run
