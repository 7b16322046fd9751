"""The model, loaded when it is first needed, and the pool that runs files through it."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

from vlafp_jax.errors import AudioError
from vlafp_jax.model.weights import Weights
from vlafp_jax.threads import usable_cores

if TYPE_CHECKING:
    from vlafp_jax.fingerprinter import Fingerprinter

Result = TypeVar("Result")

_FILES_AHEAD = 8  # for each core, so that one long file does not leave the others idle


class Engine:
    """Puts off importing JAX, so that decoding overlaps it and idle runs never pay for it."""

    def __init__(self, weights: Weights) -> None:
        self.weights = weights
        self.sample_rate = weights.front_end.sample_rate
        self._lock = threading.Lock()
        self._fingerprinter: Fingerprinter | None = None

    @property
    def fingerprinter(self) -> "Fingerprinter":
        with self._lock:
            if self._fingerprinter is None:
                from vlafp_jax.fingerprinter import Fingerprinter

                self._fingerprinter = Fingerprinter(self.weights)
            return self._fingerprinter


def for_each_file(
    work: Callable[[str, threading.Event], Result], paths: Iterable[str]
) -> Generator[tuple[str, Result | AudioError], None, None]:
    """Each path with its result or its error, in order, computed on all cores.

    The event tells work under way that nobody is waiting for it any more.
    """
    cancel = threading.Event()

    def attempt(path: str) -> tuple[str, Result | AudioError]:
        try:
            return path, work(path, cancel)
        except AudioError as error:
            return path, error

    workers = usable_cores()
    pool = ThreadPoolExecutor(workers)
    running: deque[Future[tuple[str, Result | AudioError]]] = deque()
    try:
        for path in paths:
            running.append(pool.submit(attempt, path))
            if len(running) > _FILES_AHEAD * workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        cancel.set()
        pool.shutdown(cancel_futures=True)
