"""How long a run has trained, and when its next checkpoint or validation is due."""

import time

import jax
import numpy as np
from jax.experimental import multihost_utils

_STEPS_BETWEEN_AGREEMENTS = 20


class Clock:
    """Seconds of training, earlier attempts included. Every host reads the first one's.

    It starts once the first step has been launched, so compiling takes no part of a schedule.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._origin: float | None = None

    def tick(self, step: int) -> None:
        if self._origin is None:
            self._origin = time.monotonic() - self.seconds
        now = time.monotonic() - self._origin
        if jax.process_count() == 1:
            self.seconds = now
        elif step % _STEPS_BETWEEN_AGREEMENTS == 0:  # agreeing waits for the devices
            self.seconds = float(multihost_utils.broadcast_one_to_all(np.float32(now)))


class Recurring:
    """Due every so many steps or, where that is 0, every so many minutes."""

    def __init__(self, clock: Clock, steps: int, minutes: float) -> None:
        self._clock, self._steps, self._seconds = clock, steps, 60 * minutes
        self._last = clock.seconds

    def is_due(self, step: int) -> bool:
        if self._steps:
            return step % self._steps == 0
        if due := self._clock.seconds - self._last >= self._seconds:
            self._last = self._clock.seconds
        return due
