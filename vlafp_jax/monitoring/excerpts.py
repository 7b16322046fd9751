"""A few seconds of each airing, for a person to check by ear."""

import io
from collections import deque

import av
import numpy as np

_EXCERPT_SECONDS = 5.0
_MEMORY_SECONDS = 300.0


class RecentAudio:
    """The last minutes of a source."""

    def __init__(self, sample_rate: int) -> None:
        self._rate = sample_rate
        self._blocks: deque[np.ndarray] = deque()
        self._first = self._end = 0

    def append(self, block: np.ndarray) -> None:
        while self._end - self._first > _MEMORY_SECONDS * self._rate:
            self._first += len(self._blocks.popleft())
        self._blocks.append(block)
        self._end += len(block)

    def excerpt(self, start: float, end: float) -> bytes:
        """An MP3 of the earliest seconds between `start` and `end` that are still held."""
        first = max(round(start * self._rate), self._first)
        last = min(first + round(_EXCERPT_SECONDS * self._rate), round(end * self._rate), self._end)
        if last <= first:
            return b""
        samples = np.concatenate(self._blocks)[first - self._first : last - self._first]
        return _encode(0.9 * samples / max(abs(samples).max(), 1e-9), self._rate)


def _encode(samples: np.ndarray, sample_rate: int) -> bytes:
    file = io.BytesIO()
    with av.open(file, "w", format="mp3") as container:
        track = container.add_stream("libmp3lame", rate=8000, layout="mono", bit_rate=16_000)
        assert isinstance(track, av.AudioStream)
        frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "flt", "mono")
        frame.sample_rate = sample_rate
        container.mux(track.encode(frame) + track.encode(None))
    return file.getvalue()
