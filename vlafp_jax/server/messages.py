"""What a running server writes to standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from vlafp_jax.output.rows import Row
from vlafp_jax.output.text import iso_time, printable


class _Lines(logging.Formatter):
    """Monitoring knows a source by its address, and people know it by its name."""

    def __init__(self, stations: Callable[[], list[Row]]) -> None:
        super().__init__()
        self._stations = stations

    def format(self, record: logging.LogRecord) -> str:
        subject, colon, rest = record.getMessage().partition(": ")
        if "://" in subject:
            names = [each["name"] for each in self._stations() if each["url"] == subject]
            subject = ", ".join(names) or subject
        moment = iso_time(datetime.fromtimestamp(record.created, UTC))
        return printable(f"{moment} vlafp: {record.levelname.lower()}: {subject}{colon}{rest}")


@contextmanager
def logging_to_standard_error(stations: Callable[[], list[Row]]) -> Iterator[None]:
    """In place of the command line's handler. A line that cannot be written is dropped."""
    logger, handler = logging.getLogger("vlafp_jax"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Lines(stations))
    before, logger.handlers = logger.handlers, [handler]
    try:
        yield
    finally:
        logger.handlers = before
