"""Monitoring several sources at once."""

import queue
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence

from vlafp_jax.audio.ahead import ReadAhead
from vlafp_jax.audio.stages.open import FileObject
from vlafp_jax.errors import AudioError
from vlafp_jax.jobs.inputs import name_of
from vlafp_jax.monitoring.events import Airing, Gap, Listened, Progress
from vlafp_jax.monitoring.sources.logger import Broadcast
from vlafp_jax.monitoring.watcher import Source, Watcher, is_live
from vlafp_jax.threads import usable_cores

Event = Airing | Gap | Listened | AudioError

_TICK_SECONDS = 0.5
_EVENTS_AHEAD = 1000


class _Finished:
    """A thread's last word."""


def _names(sources: Sequence[Source]) -> Iterator[str]:
    """Addresses that differ only in what is masked are told apart by a number."""
    names: dict[str, str] = {}
    seen: Counter[str] = Counter()
    for source in sources:
        name = source.name if isinstance(source, Broadcast) else name_of(source)
        if isinstance(source, str) and source not in names:
            seen[name] += 1
            names[source] = name if seen[name] == 1 else f"{name} ({seen[name]})"
        yield names[source] if isinstance(source, str) else name


class Run:
    """Live sources each get a thread. Recordings share the cores, and report in the order given."""

    def __init__(
        self, watcher: Watcher, sources: Sequence[Source], *, refresh: Callable[[], object]
    ) -> None:
        self.progress = [Progress(name) for name in _names(sources)]
        self._live = [is_live(source) for source in sources]
        self.is_live = any(self._live)
        self._watcher, self._sources, self._refresh = watcher, sources, refresh
        self._events: queue.SimpleQueue[Event | BaseException | _Finished] = queue.SimpleQueue()

    def events(self) -> Generator[Event | None, None, None]:
        """Events as they happen, and None twice a second. Ctrl-C first flushes what is open."""
        streams = [self._watch(index) for index, live in enumerate(self._live) if live]
        threads = [
            threading.Thread(target=self._forward, args=[events], daemon=True)
            for events in (*streams, self._recordings())
        ]
        for thread in threads:
            thread.start()
        running, ticked = len(threads), time.monotonic()
        fatal: BaseException | None = None
        try:
            while running:
                try:
                    event = self._events.get(timeout=_TICK_SECONDS)
                except queue.Empty:
                    event = None
                except KeyboardInterrupt as interrupt:
                    if fatal:
                        raise
                    event = interrupt
                if isinstance(event, _Finished):
                    running -= 1
                elif isinstance(event, Event):
                    yield event
                elif event is not None:
                    fatal = fatal or event
                    self._watcher.stop.set()
                if time.monotonic() - ticked >= _TICK_SECONDS:
                    ticked = time.monotonic()
                    if self.is_live:
                        self._refresh()
                    yield None
        finally:
            self._watcher.stop.set()
            for thread in threads:
                thread.join()
        if fatal:
            raise fatal

    def _forward(self, events: Iterator[Event]) -> None:
        try:
            for event in events:
                self._events.put(event)
        except BaseException as error:
            self._events.put(error)
        self._events.put(_Finished())

    def _watch(self, index: int) -> Iterator[Event]:
        source, progress = self._sources[index], self.progress[index]
        try:
            if isinstance(source, str | FileObject) and self._live[index]:
                yield from self._watcher.watch_live(source, progress)
            else:
                for event in self._watcher.watch_recording(source, progress):
                    if isinstance(event, AudioError):
                        progress.failure = progress.failure or str(event)
                    yield event
        except AudioError as error:
            progress.failure = str(error)
            yield error

    def _recordings(self) -> Iterator[Event]:
        started: deque[ReadAhead[Event]] = deque()
        waiting = deque(index for index, live in enumerate(self._live) if not live)
        while True:
            while waiting and len(started) < usable_cores() and not self._watcher.stop.is_set():
                started.append(ReadAhead(self._watch(waiting.popleft()), depth=_EVENTS_AHEAD))
            if not started:
                break
            yield from started.popleft()
        for index in waiting:
            self.progress[index].failure = "Not monitored: the run was stopped"
        if waiting:
            others = f" and {len(waiting) - 1} more" if len(waiting) > 1 else ""
            yield AudioError(f"{self.progress[waiting[0]].name}{others}: not begun; run it again")
