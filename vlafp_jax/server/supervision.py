"""Background threads that outlive their errors, and say when they are dead or stuck."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from vlafp_jax.audio.address import redact

logger = logging.getLogger(__name__)

PATIENCE_SECONDS = 120.0
_PAUSE_AFTER_ERROR_SECONDS = 1.0


class Worker:
    """Repeats `step` until `stop` is set. A step returns the seconds to wait before the next.

    A step that may take longer than `patience` times the usual must call `beat` as it goes.
    """

    def __init__(
        self, name: str, step: Callable[[], float], stop: threading.Event, *, patience: float = 1
    ) -> None:
        self.name, self._step, self._stop, self._patience = name, step, stop, patience
        self._error: str | None = None
        self._beaten = time.monotonic()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def beat(self) -> None:
        self._beaten = time.monotonic()

    def join(self, seconds: float) -> bool:
        """Whether it has ended. One that is stuck must not keep the server from stopping."""
        if self._thread.is_alive():
            self._thread.join(seconds)
        return not self._thread.is_alive()

    @property
    def trouble(self) -> str | None:
        if not self._thread.is_alive():
            is_meant = self._stop.is_set() or self._thread.ident is None
            return None if is_meant else "its thread has died; restart the server"
        if time.monotonic() - self._beaten > self._patience * PATIENCE_SECONDS:
            return "its thread is stuck; restart the server"
        return self._error

    def _run(self) -> None:
        wait = 0.0
        while not self._stop.wait(wait):
            self.beat()
            try:
                wait, self._error = self._step(), None
            except Exception as error:
                wait, before = _PAUSE_AFTER_ERROR_SECONDS, self._error
                self._error = described(error)
                if self._error != before and not self._stop.is_set():
                    warn(f"{self.name}: {self._error}")
            self.beat()


def described(error: Exception) -> str:
    return f"internal error ({type(error).__name__}: {redact(str(error))})"


def warn(message: str) -> None:
    """A program's own handler may raise, as when its disk is full. That must stop no work."""
    with suppress(OSError):
        logger.warning("%s", message)
