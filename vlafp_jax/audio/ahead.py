"""Running an iterator on a thread of its own."""

import queue
import threading
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from typing import Generic, NamedTuple, Self, TypeVar

Item = TypeVar("Item")


class _End(NamedTuple):
    error: BaseException | None


class ReadAhead(Generic[Item]):
    """The items of `source`, made at most `depth` ahead. Work starts at once.

    The thread is a daemon, because a read from a pipe or a socket cannot be interrupted.
    """

    def __init__(self, source: Iterable[Item], *, depth: int) -> None:
        self._queue: queue.Queue[Item | _End] = queue.Queue(depth)
        self._closed = False
        self._end: _End | None = None
        self._thread = threading.Thread(target=self._produce, args=[source], daemon=True)
        self._thread.start()

    def take(self, timeout: float | None, limit: int | None = None) -> list[Item]:
        """The items that are ready, after waiting for the first. The source's error comes last."""
        items: list[Item] = []
        with suppress(queue.Empty):
            while self._end is None and len(items) < (limit or self._queue.maxsize):
                item = self._queue.get(block=not items, timeout=timeout)
                if isinstance(item, _End):
                    self._end = item
                else:
                    items.append(item)
        if not items and self._end is not None and self._end.error:
            raise self._end.error
        return items

    @property
    def is_finished(self) -> bool:
        return self._end is not None

    @property
    def has_failed(self) -> bool:
        return self._end is not None and self._end.error is not None

    def __next__(self) -> Item:
        for item in self.take(None, limit=1):
            return item
        raise StopIteration

    def __iter__(self) -> Iterator[Item]:
        return self

    def close(self) -> None:
        self._closed = True
        with suppress(queue.Empty):
            while True:
                self._queue.get_nowait()
        self._thread.join(0.5)  # long enough to let go of a file

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _produce(self, source: Iterable[Item]) -> None:
        try:
            for item in source:
                if not self._closed:
                    self._queue.put(item)
                if self._closed:
                    return
            self._queue.put(_End(None))
        except BaseException as error:
            self._queue.put(_End(error))
        finally:
            if isinstance(source, Generator):
                source.close()
