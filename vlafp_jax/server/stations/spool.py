"""A station's unsettled sound on disk, so that what was heard before a kill can still be judged."""

import shutil
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_PIECE_SECONDS = 10
_SAMPLE = np.dtype("<f2")  # keeps quiet sound, which 16-bit integers would round away
_LOUDEST = 1e4


class Spool:
    """One unbroken stretch, in files named after their first sample.

    Nothing is synced: the system keeps a killed process's writes, and after a power cut the
    stretch just ends sooner.
    """

    def __init__(self, folder: Path, sample_rate: int) -> None:
        self._folder, self._rate = folder, sample_rate
        names = (file.stem for file in folder.glob("*.f16"))
        self._pieces = deque(sorted(int(name) for name in names if name.isdecimal()))
        self._end: int | None = None

    def append(self, samples: np.ndarray, end_seconds: float) -> None:
        if self._end is None:
            self.clear()
            self._folder.mkdir(parents=True, exist_ok=True)
            self._end = max(0, round(end_seconds * self._rate) - len(samples))
        if not self._pieces or self._end - self._pieces[-1] >= _PIECE_SECONDS * self._rate:
            self._pieces.append(self._end)
        with self._file(self._pieces[-1]).open("ab") as file:
            file.write(samples.clip(-_LOUDEST, _LOUDEST).astype(_SAMPLE).tobytes())
        self._end += len(samples)

    def read(self, start_seconds: float) -> Iterator[np.ndarray]:
        """Blocks from exactly there, up to the first sample that is not held."""
        position = round(start_seconds * self._rate)
        for first, following in zip(self._pieces, [*self._pieces, None][1:], strict=True):
            if following is not None and following <= position:
                continue
            if first > position + 1:  # Seconds may round to the sample before.
                return
            data = self._file(first).read_bytes()
            samples = np.frombuffer(data, _SAMPLE, len(data) // _SAMPLE.itemsize)
            if len(block := samples[max(0, position - first) :]):
                position = first + len(samples)
                yield np.nan_to_num(block.astype(np.float32), posinf=0, neginf=0)

    def cut(self, start_seconds: float, end_seconds: float) -> np.ndarray:
        """As much of that range as is held from its start."""
        blocks = [np.zeros(0, np.float32)]
        wanted = max(0, round((end_seconds - start_seconds) * self._rate))
        for block in self.read(start_seconds):
            blocks.append(block)
            if sum(map(len, blocks)) >= wanted:
                break
        return np.concatenate(blocks)[:wanted]

    def release(self, before_seconds: float) -> None:
        while len(self._pieces) > 1 and self._pieces[1] <= before_seconds * self._rate:
            self._file(self._pieces.popleft()).unlink(missing_ok=True)

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        self._pieces.clear()
        self._end = None

    def _file(self, first: int) -> Path:
        return self._folder / f"{first}.f16"
