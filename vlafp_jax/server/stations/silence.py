"""Dead air: a stream that is connected and carries no sound."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from vlafp_jax.server.log.events import Silence

SHORTEST_SECONDS = 15.0  # longer than a pause in a programme, or a gap that is bridged with zeros
_LOUDEST = 10 ** (-60 / 20)  # RMS, of full scale
_STEP_SECONDS = 0.25


@dataclass
class _Span:
    start: float
    end: float
    utc_start: datetime | None = None  # fixed once it is logged, since its row is found by it


class DeadAir:
    """Over one unbroken stretch."""

    def __init__(self, sample_rate: int) -> None:
        self._rate = sample_rate
        self._open: _Span | None = None
        self._ended: list[_Span] = []

    @property
    def is_on(self) -> bool:
        span = self._open
        return span is not None and span.end - span.start >= SHORTEST_SECONDS

    @property
    def is_quiet(self) -> bool:
        return self._open is not None

    def feed(self, samples: np.ndarray, end_seconds: float) -> None:
        step, begins = round(_STEP_SECONDS * self._rate), end_seconds - len(samples) / self._rate
        for first in range(0, len(samples), step):
            start, piece = begins + first / self._rate, samples[first : first + step]
            if len(piece) < step // 10:  # too few samples to tell
                continue
            if piece.std() < _LOUDEST:
                self._open = self._open or _Span(start, start)
                self._open.end = start + len(piece) / self._rate
            else:
                self._ended, self._open = self._unsaved(), None

    def due(self, station: str, zero: datetime) -> list[Silence]:
        """The rows to write or to lengthen."""
        rows = []
        for span in self._unsaved():
            first = span.utc_start = span.utc_start or zero + timedelta(seconds=span.start)
            last = first + timedelta(seconds=span.end - span.start)
            rows.append(Silence(station, span.start, span.end, first, last, "dead air"))
        return rows

    def saved(self) -> None:
        self._ended = []

    def _unsaved(self) -> list[_Span]:
        return [*self._ended, self._open] if self._open and self.is_on else self._ended
