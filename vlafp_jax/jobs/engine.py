"""The model, loaded when it is first needed, and the pool that runs files through it."""

import threading
from collections.abc import Callable, Generator, Iterable
from typing import TypeVar

from vlafp_jax.errors import AudioError
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.model.weights import Weights
from vlafp_jax.threads import map_ahead

Result = TypeVar("Result")

_FILES_AHEAD = 8  # for each core, so that one long file does not leave the others idle


class Engine:
    """A large model needs JAX; this way decoding overlaps its import, and idle runs skip it."""

    def __init__(self, weights: Weights) -> None:
        self.weights = weights
        self.sample_rate = weights.front_end.sample_rate
        self._lock = threading.Lock()
        self._fingerprinter: Fingerprinter | None = None

    @property
    def fingerprinter(self) -> Fingerprinter:
        with self._lock:
            if self._fingerprinter is None:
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

    return map_ahead(attempt, paths, ahead=_FILES_AHEAD, cancel=cancel)
