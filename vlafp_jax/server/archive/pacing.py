"""Background searches give way to the stations."""

import threading
import time
from concurrent.futures import CancelledError


class Pacer:
    """Rests for as long as its thread has worked, so that a search takes half a core at most."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop, self._worked = stop, 0.0

    def pause(self) -> None:
        """Raises `CancelledError` once the server is stopping."""
        if self._stop.wait(min(max(0, time.thread_time() - self._worked), 1)):
            raise CancelledError
        self._worked = time.thread_time()
