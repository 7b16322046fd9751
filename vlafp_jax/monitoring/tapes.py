"""Sources put on disk as they are heard, with nothing looked for."""

from bisect import bisect
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring.clock import Clock
from vlafp_jax.monitoring.events import Heard, Progress
from vlafp_jax.monitoring.logbook import Logbook
from vlafp_jax.monitoring.watcher import Watcher
from vlafp_jax.records import Match

_SAMPLE, _LOUDEST = np.dtype("<f2"), 1e4
_STAMP_SECONDS = 10.0


class Tape:
    """One source on the clock of `query_start`. Its gaps are silent, and take no room."""

    def __init__(self, name: str, file: Path, sample_rate: int) -> None:
        self.name, self.seconds = name, 0.0
        self._file, self._rate = file, sample_rate
        self._stamps: list[tuple[float, datetime]] = []
        file.touch()

    def append(self, heard: Heard) -> None:
        if not len(heard.samples):
            return
        first = max(0, round(heard.seconds * self._rate) - len(heard.samples))
        try:
            with self._file.open("r+b") as file:
                file.seek(first * _SAMPLE.itemsize)
                file.write(heard.samples.clip(-_LOUDEST, _LOUDEST).astype(_SAMPLE).tobytes())
        except OSError as error:
            raise ConfigError(
                f"{self._file.parent}: cannot hold the sound ({error.strerror}); set TMPDIR to a "
                "folder with 60 MB for each hour"
            ) from error
        if heard.utc:  # A live clock settles, so the last word on a stretch is the best.
            start = first / self._rate
            is_same = self._stamps and start - self._stamps[-1][0] < _STAMP_SECONDS
            if is_same and abs(start - self.seconds) < 0.1:
                start = self._stamps.pop()[0]
            self._stamps.append((start, heard.utc - timedelta(seconds=heard.seconds - start)))
        self.seconds = heard.seconds

    def cut(self, start: float, end: float) -> np.ndarray:
        first, samples = (
            round(start * self._rate),
            np.zeros(round((end - start) * self._rate), "f4"),
        )
        if (lead := max(0, -first)) < len(samples):
            offset = (first + lead) * _SAMPLE.itemsize
            held = np.fromfile(self._file, _SAMPLE, len(samples) - lead, offset=offset)
            samples[lead : lead + len(held)] = held
        return samples

    def utc(self, seconds: float) -> datetime | None:
        if not self._stamps:
            return None
        at, utc = self._stamps[max(0, bisect(self._stamps, seconds, key=lambda e: e[0]) - 1)]
        return utc + timedelta(seconds=seconds - at)


class _Deaf:
    """In the matcher's place."""

    settled_seconds = 0.0
    playing: tuple[Match, ...] = ()

    def feed(self, samples: np.ndarray) -> list[Match]:
        return []

    def finish(self) -> list[Match]:
        return []


class _Taping(Logbook):
    tape: Tape

    def new_matcher(self) -> _Deaf:
        return _Deaf()

    def heard(self, block: np.ndarray) -> Heard:
        self.tape.append(heard := super().heard(block))
        return heard


@dataclass(frozen=True, kw_only=True)
class TapeWatcher(Watcher):
    """Reports gaps alone. Each source that has begun has a tape, by its name."""

    folder: Path
    tapes: dict[str, Tape] = field(default_factory=dict)

    def listener(
        self, progress: Progress, clock: Clock | None = None, *, live: bool = False
    ) -> Logbook:
        logbook = _Taping(self.engine, self.library, self.options, progress, clock, live=live)
        file = self.folder / f"{id(progress)}.f16"
        logbook.tape = Tape(progress.name, file, self.engine.sample_rate)
        self.tapes[progress.name] = logbook.tape
        return logbook
