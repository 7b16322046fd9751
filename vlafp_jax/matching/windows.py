"""The recent past of a query, as densely overlapping windows.

Segment boundaries move under noise and with the starting point, so a query is not segmented as
references are. Six or so windows a second put one close to every reference segment.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from vlafp_jax.audio.frames import Frames, audible, to_mel
from vlafp_jax.fingerprinter import Fingerprinter

STEP_SECONDS = 0.15


class QueryWindows:
    """Window `j` is centred `j * step` seconds into the query. Each is encoded on first use."""

    def __init__(self, fingerprinter: Fingerprinter, window_seconds: float) -> None:
        self._embedder = fingerprinter.embedder
        self._front_end = front_end = fingerprinter.weights.front_end
        self._length = 2 * max(1, front_end.to_frames(window_seconds / 2))
        self._stride = max(1, front_end.to_frames(STEP_SECONDS))
        self.step = self._stride * front_end.hop / front_end.sample_rate
        self.first = 0  # the oldest window still held
        # Half a window of silence at each end lets the query's very edges be matched.
        self._margin = np.zeros((self._length // 2, front_end.window // 2 + 1), np.float32)
        self._power = self._margin
        self._vectors: dict[float, dict[int, np.ndarray]] = {}

    @property
    def end(self) -> int:
        """One past the newest complete window."""
        return self.first + max(0, (len(self._power) - self._length) // self._stride + 1)

    def around(self, time: float, seconds: float) -> range:
        """The windows still held that lie within `seconds` of a time."""
        middle, reach = round(time / self.step), round(seconds / self.step)
        return range(max(self.first, middle - reach), min(self.end, middle + reach + 1))

    def append(self, frames: Frames) -> None:
        self._power = np.concatenate([self._power, frames.power])

    def close(self) -> None:
        self._power = np.concatenate([self._power, self._margin])

    def forget_before(self, window: int) -> None:
        if window <= self.first:
            return
        self._power = self._power[(window - self.first) * self._stride :]
        for known in self._vectors.values():
            for old in range(self.first, window):
                known.pop(old, None)
        self.first = window

    def vectors(self, pitch: float, windows: Sequence[int]) -> np.ndarray:
        """Fingerprints with this change of pitch undone; zero for a silent window."""
        self.encode({pitch: windows})
        known = self._vectors[pitch]
        return np.array([known[j] for j in windows], np.float32).reshape(
            -1, self._embedder.dimension
        )

    def encode(self, wanted: Mapping[float, Sequence[int]]) -> None:
        """Encode several pitches' windows together, so that they share batches."""
        keys, mels, starts, frames_so_far = [], [], [], 0
        for pitch, windows in wanted.items():
            known = self._vectors.setdefault(pitch, {})
            if missing := [j for j in windows if j not in known]:
                offsets = (np.array(missing) - self.first) * self._stride
                power = self._power[offsets[0] : offsets[-1] + self._length]
                keys += [(pitch, j) for j in missing]
                mels.append(to_mel(power, self._front_end, pitch))
                starts.append(offsets - offsets[0] + frames_so_far)
                frames_so_far += len(power)
        if not keys:
            return
        mel, spans = np.concatenate(mels), np.concatenate(starts)[:, None] + [0, self._length]
        sounding = audible(mel, spans)
        vectors = np.zeros((len(spans), self._embedder.dimension), np.float32)
        vectors[sounding] = self._embedder.embed(mel, spans[sounding])
        for (pitch, j), vector in zip(keys, vectors, strict=True):
            self._vectors[pitch][j] = vector
