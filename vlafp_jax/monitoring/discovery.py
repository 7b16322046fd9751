"""What repeats across some tapes."""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from typing import NamedTuple

import numpy as np

from vlafp_jax.airtime.groups import Group, find_groups
from vlafp_jax.airtime.known import explained
from vlafp_jax.airtime.repeats import TAPE_SECONDS, RepeatFinder, on_tape
from vlafp_jax.airtime.scan import PIECE_SECONDS, scan
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.monitoring.tapes import Tape
from vlafp_jax.records import Library, Span


class Occurrence(NamedTuple):
    query: str
    query_start: float
    query_end: float
    utc_start: datetime | None
    utc_end: datetime | None


class Discovery:
    def __init__(self, fingerprinter: Fingerprinter, tapes: Sequence[Tape]) -> None:
        self.tapes, self.sample_rate = tapes, fingerprinter.sample_rate
        self._finder = RepeatFinder(fingerprinter, self.sound)

    def search(self, on_progress: Callable[[float], object]) -> None:
        """`on_progress` is told the seconds of each piece."""
        for number, tape in enumerate(self.tapes, start=1):
            for start in np.arange(0, tape.seconds, PIECE_SECONDS).tolist():
                end = min(start + PIECE_SECONDS, tape.seconds)
                if (samples := tape.cut(start, end)).any():
                    piece = scan(self._finder.fingerprinter, samples)
                    self._finder.feed(piece.shifted(number * TAPE_SECONDS + start))
                on_progress(end - start)
        self._finder.finish()

    def groups(self, min_count: int, library: Library | None = None) -> list[Group]:
        if library is None:
            return find_groups(self._finder.links, min_count)
        return find_groups(self._finder.links, min_count, partial(explained, self._finder, library))

    def sound(self, start: float, end: float) -> np.ndarray:
        number, start, end = on_tape((start, end))
        return self.tapes[number - 1].cut(start, end)

    def occurrence(self, span: Span) -> Occurrence:
        number, start, end = on_tape(span)
        tape = self.tapes[number - 1]
        start, end = max(0.0, start), min(end, tape.seconds)
        return Occurrence(tape.name, start, end, tape.utc(start), tape.utc(end))
