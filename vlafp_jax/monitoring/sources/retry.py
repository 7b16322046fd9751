"""When to try a source again, and when to give up."""

import logging
import threading
import time

from vlafp_jax.monitoring.clock import steady_time
from vlafp_jax.monitoring.sources.failures import StoppedError

logger = logging.getLogger(__name__)

FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 0.5, 30.0
# Every second of waiting may be a second unheard, so waits stay short unless the outage is long.
_SHORT_WAIT_SECONDS, _SHARE_OF_OUTAGE = 4.0, 0.05
_ATTEMPTS = 4  # at a recording, or at a stream that has never been heard


class GaveUpError(Exception):
    """Its text is the last reason."""


class Retry:
    def __init__(self, name: str, limit_seconds: float | None, stop: threading.Event) -> None:
        self._name, self._limit, self._stop = name, limit_seconds, stop
        self.heard, self.live = False, True
        self.first_trouble: str | None = None  # since there was last sound
        self.trouble: str | None = None  # the latest
        self._failures, self._heard_at, self._troubled_at = 0, time.monotonic(), 0.0

    def succeed(self, arrival: float) -> None:
        """Note that sound came. What a decoder lets go of after a failure is no recovery."""
        self.heard = True
        if arrival >= self._troubled_at or not self.live:
            self.progress()

    def progress(self) -> None:
        self.first_trouble = self.trouble = None
        self._failures, self._heard_at = 0, time.monotonic()

    def suspect(self, reason: str) -> None:
        self.first_trouble = self.first_trouble or reason
        self.trouble, self._troubled_at = reason, steady_time()

    def fail(self, reason: str, longest: float = _LONGEST_WAIT_SECONDS) -> None:
        """Wait until the next attempt is due."""
        self._failures += 1
        self.suspect(reason)
        if self._is_hopeless():
            raise GaveUpError(reason)
        if self._failures == 1 and (self.heard or self._limit):
            logger.warning("%s: %s; reconnecting", self._name, reason)
        doubled = FIRST_WAIT_SECONDS * 2 ** min(self._failures - 1, 20)
        in_step = max(_SHORT_WAIT_SECONDS, _SHARE_OF_OUTAGE * (time.monotonic() - self._heard_at))
        self.pause(min(doubled, in_step, longest))

    def pause(self, seconds: float) -> None:
        if self._stop.wait(seconds):
            raise StoppedError

    def _is_hopeless(self) -> bool:
        if self._limit is not None:
            return time.monotonic() - self._heard_at >= self._limit
        return not (self.heard and self.live) and self._failures >= _ATTEMPTS
