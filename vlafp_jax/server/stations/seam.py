"""Where a new connection stops repeating the last one.

A playlist without dates tells the time only to within a segment, which may be longer than a spot.
So the place is found by the sound itself.
"""

import json
import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from vlafp_jax.monitoring.events import Airing
from vlafp_jax.server.log.database import from_ms, to_ms
from vlafp_jax.server.stations.spool import Spool

_DATE = struct.Struct("<q")
_TAIL_SECONDS = 3.0
_EDGE_SECONDS = 1.0  # An airing that ends this near the seam may have been cut by it.
_REACH_SECONDS = 20.0  # how far from where the clocks put it
_LEAST_CORRELATION = 0.7  # The same bytes, resampled from another start, fall short of 1.


class Seam:
    """Kept in files beside the spool, because the sound may be matched again after a kill."""

    def __init__(self, stem: Path, spool: Spool, sample_rate: int) -> None:
        self._tail, self._place = stem.with_suffix(".tail"), stem.with_suffix(".seam")
        self._spool, self._rate = spool, sample_rate

    def keep_tail(self, end_seconds: float, zero: datetime, airings: Sequence[Airing]) -> None:
        """At the end of a stretch. Its date is by the clock of the airing that it cuts, if any."""
        for airing in airings:
            if airing.utc_end and airing.query_end >= end_seconds - _EDGE_SECONDS:
                zero = airing.utc_end - timedelta(seconds=airing.query_end)
        self.forget()
        last = end_seconds - _EDGE_SECONDS  # A decoder holds back the end of the next burst.
        if len(tail := self._spool.cut(last - _TAIL_SECONDS, last)):
            date = _DATE.pack(to_ms(zero + timedelta(seconds=end_seconds)))
            self._tail.write_bytes(date + tail.astype("<f4").tobytes())

    def find(self, first_seconds: float, expected_seconds: float) -> None:
        """Look for the last stretch's end in the one that began at `first_seconds`."""
        with suppress(FileNotFoundError, ValueError):
            data = self._tail.read_bytes()
            tail = np.frombuffer(data, "<f4", offset=_DATE.size)
            start = max(first_seconds, expected_seconds - _REACH_SECONDS - _TAIL_SECONDS)
            sound = self._spool.cut(start, expected_seconds + _REACH_SECONDS)
            if (index := find_tail(tail, sound)) is not None:
                seconds = start + index / self._rate + _EDGE_SECONDS
                self._place.write_text(json.dumps([seconds, *_DATE.unpack_from(data)]))

    def date(self, airing: Airing, zero: datetime) -> Airing | None:
        """None if it has all been judged before. One that the seam cuts gets its old times."""
        with suppress(FileNotFoundError, ValueError):
            seconds, milliseconds = json.loads(self._place.read_text())
            if airing.query_end < seconds - _EDGE_SECONDS:
                return None
            if airing.query_start < seconds:
                zero = from_ms(milliseconds) - timedelta(seconds=seconds)
        start, end = (zero + timedelta(seconds=at) for at in (airing.query_start, airing.query_end))
        return replace(airing, utc_start=start, utc_end=end)

    def forget(self) -> None:
        self._place.unlink(missing_ok=True)
        self._tail.unlink(missing_ok=True)


def find_tail(tail: np.ndarray, sound: np.ndarray) -> int | None:
    """The index in `sound` just after a copy of `tail`, if it holds one."""
    if not tail.any() or len(sound) < len(tail):
        return None
    tail, sound = tail.astype(np.float64), sound.astype(np.float64)
    size = 1 << len(sound).bit_length()
    products = np.fft.irfft(np.fft.rfft(sound, size) * np.fft.rfft(tail, size).conj())
    totals = np.concatenate([[0], np.cumsum(sound**2)])
    own = tail @ tail
    energies = np.maximum(totals[len(tail) :] - totals[: -len(tail)], own / 4)
    correlations = products[: len(energies)] / np.sqrt(energies * own)
    best = int(correlations.argmax())
    return best + len(tail) if correlations[best] >= _LEAST_CORRELATION else None
