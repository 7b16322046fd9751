"""Standard error: failures, warnings, summaries and a progress bar."""

import io
import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from vlafp_jax.output.text import printable


def print_in_utf8() -> None:
    """For a file's worth of names, some of which the console's own encoding may lack."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


class Console(logging.Handler):
    """Also shows the library's warnings, and counts failures for the exit status."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.failures = 0
        self._bar: Any = None
        self._screen = threading.RLock()

    def __enter__(self) -> Self:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        logger = logging.getLogger("vlafp_jax")
        logger.addHandler(self)
        logger.propagate = False  # Some libraries add a root handler, which would repeat each line.
        return self

    def __exit__(self, *exception: object) -> None:
        self.end_progress()
        logger = logging.getLogger("vlafp_jax")
        logger.removeHandler(self)
        logger.propagate = True

    def emit(self, record: logging.LogRecord) -> None:
        self.warn(record.getMessage())

    def note(self, message: str) -> None:
        with self.above_progress():
            print(printable(message), file=sys.stderr, flush=True)

    def warn(self, message: str) -> None:
        self.note(f"vlafp: warning: {message}")

    def fail(self, error: object) -> None:
        self.failures += 1
        self.note(f"vlafp: error: {error}")

    def start_progress(self, total: float | None, unit: str) -> None:
        if sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=total, unit=unit, leave=False, dynamic_ncols=True, miniters=0)

    @property
    def shows_progress(self) -> bool:
        return sys.stderr.isatty()

    def advance(self, steps: float = 1) -> None:
        if self._bar is not None:
            with self._screen:
                self._bar.update(steps)

    def end_progress(self) -> None:
        with self._screen:
            if self._bar is not None:
                self._bar.close()
            self._bar = None

    @contextmanager
    def above_progress(self) -> Iterator[None]:
        """Lift the bar while lines are printed."""
        with self._screen:
            if self._bar is not None:
                self._bar.clear()
            yield
            if self._bar is not None:
                self._bar.refresh()
