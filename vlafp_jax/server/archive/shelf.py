"""One station's kept sound: a file a minute, named after its place and its time of day."""

import re
import threading
from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import soxr

from vlafp_jax.airtime.scan import PIECE_SECONDS
from vlafp_jax.server.archive import coding
from vlafp_jax.server.archive.coding import RATE
from vlafp_jax.server.log.database import from_ms, to_ms

_NAME = re.compile(r"(\d{1,15})_(-?\d{1,14})\.mp3")
_JOINT_SECONDS = 0.5  # by which the clock may wander between pieces of one stretch


@dataclass(eq=False)
class Piece:
    first: int  # sample, on the clock of `query_start`
    utc: datetime
    size: int = 0
    scan_size: int = 0  # none until it has fingerprints
    is_open: bool = False

    @property
    def start(self) -> float:
        return self.first / RATE

    @property
    def seconds(self) -> float:
        return coding.samples_in(self.size) / RATE

    @property
    def end(self) -> float:
        return self.start + self.seconds

    @property
    def utc_end(self) -> datetime:
        return self.utc + timedelta(seconds=self.seconds)


Placed = Sequence[tuple[float, Piece]]  # each with the time at which it begins


class Shelf:
    """The files are the only record, so a kill can leave nothing at odds with them."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.lock = folder, threading.RLock()
        self._pieces: list[Piece] = []
        sizes = {file.name: file.stat().st_size for file in folder.glob("*")}
        for name, size in sizes.items():
            if named := _NAME.fullmatch(name):
                scan_size = sizes.get(f"{named[1]}.scan", 0)
                self._pieces.append(Piece(int(named[1]), from_ms(int(named[2])), size, scan_size))
        self._pieces.sort(key=_start)

    def __len__(self) -> int:
        return len(self._pieces)

    def pieces(self, start: float = -np.inf, end: float = np.inf) -> list[Piece]:
        """Those that have sound between these times, in order."""
        with self.lock:
            low = bisect_left(self._pieces, start - 2 * PIECE_SECONDS, key=_start)
            near = self._pieces[low : bisect_left(self._pieces, end, key=_start)]
        return [each for each in near if each.end > start]

    @property
    def oldest(self) -> Piece | None:
        return next(iter(self._pieces[:1]), None)

    @property
    def end(self) -> float:
        return max((each.end for each in self._pieces[-2:]), default=0.0)

    def sound_file(self, piece: Piece) -> Path:
        return self.folder / f"{piece.first}_{to_ms(piece.utc)}.mp3"

    def scan_file(self, piece: Piece) -> Path:
        return self.folder / f"{piece.first}.scan"

    def add(self, piece: Piece) -> None:
        with self.lock:
            insort(self._pieces, piece, key=_start)

    def holds(self, piece: Piece) -> bool:
        with self.lock:
            return piece in self._pieces[bisect_left(self._pieces, piece.start, key=_start) :][:2]

    def remove(self, piece: Piece) -> None:
        with self.lock:
            self.scan_file(piece).unlink(missing_ok=True)
            self.sound_file(piece).unlink(missing_ok=True)
            with suppress(ValueError):
                self._pieces.remove(piece)

    def redate(self, piece: Piece, utc: datetime) -> None:
        with self.lock:
            self.sound_file(piece).rename(self.sound_file(Piece(piece.first, utc)))
            piece.utc = utc

    def by_position(self, start: float, end: float) -> Placed:
        return [(each.start, each) for each in self.pieces(start, end)]

    def by_time(self, since: datetime, until: datetime) -> Placed:
        """In seconds from `since`. The pieces of one stretch stay end to end."""
        placed: list[tuple[float, Piece]] = []
        for piece in self.pieces():
            if piece.utc < until and since < piece.utc_end:
                at = (piece.utc - since).total_seconds()
                joined = placed[-1][0] + piece.start - placed[-1][1].start if placed else at
                placed.append((joined if abs(joined - at) < _JOINT_SECONDS else at, piece))
        return placed

    def cut(self, start: float, end: float, sample_rate: int = RATE) -> np.ndarray:
        """Silent where nothing is kept."""
        samples = self._mixed(self.by_position(start, end), round(start * RATE), round(end * RATE))
        return samples if sample_rate == RATE else soxr.resample(samples, RATE, sample_rate)

    def blocks(self, placed: Placed, first: int, last: int) -> Iterator[np.ndarray]:
        size = round(PIECE_SECONDS * RATE)
        return (self._mixed(placed, at, min(at + size, last)) for at in range(first, last, size))

    def _mixed(self, placed: Placed, first: int, last: int) -> np.ndarray:
        samples = np.zeros(max(0, last - first), np.float32)
        for at, piece in placed:
            zero = round(at * RATE)
            low, high = max(first, zero), min(last, zero + coding.samples_in(piece.size))
            if low < high:
                with suppress(FileNotFoundError):  # dropped meanwhile
                    with self.lock:
                        data = self.sound_file(piece).read_bytes()
                    samples[low - first : high - first] = coding.decode(
                        data, low - zero, high - zero
                    )
        return samples


def _start(piece: Piece) -> float:
    return piece.start
