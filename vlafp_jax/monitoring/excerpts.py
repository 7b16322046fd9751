"""A few seconds of each airing, for a person to check by ear."""

import io
from collections import deque

import av
import numpy as np

from vlafp_jax.records import Match, Span

_EXCERPT_SECONDS = 5.0
_MEMORY_SECONDS = 300.0
_MOST_DISPUTED, _DISPUTED_SECONDS, _CONTEXT_SECONDS = 3, 12.0, 2.0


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

    def excerpt(self, start: float, end: float, most: float = _EXCERPT_SECONDS) -> bytes:
        """An MP3 of the earliest seconds between `start` and `end` that are still held."""
        first = max(round(start * self._rate), self._first)
        last = min(first + round(most * self._rate), round(end * self._rate), self._end)
        if last <= first:
            return b""
        samples = np.concatenate(self._blocks)[first - self._first : last - self._first]
        return _encode(0.9 * samples / max(abs(samples).max(), 1e-9), self._rate)

    def disputed(self, match: Match) -> tuple[tuple[Span, bytes], ...]:
        """What aired in place of the longest spans that were different or missing."""
        spans = sorted(match.different + match.missing, key=lambda span: span[0] - span[1])
        found = []
        for span in sorted(spans[:_MOST_DISPUTED]):
            start, end = (_query_time(match, each) for each in span)
            start, end = start - _CONTEXT_SECONDS, max(start, end) + _CONTEXT_SECONDS
            if span[1] <= match.reference_start:  # Of a missing opening, where it was joined.
                start = max(start, end - _DISPUTED_SECONDS)
            if max(0, start) * self._rate >= self._first:
                found.append((span, self.excerpt(start, end, _DISPUTED_SECONDS)))
        return tuple(each for each in found if each[1])


def _query_time(match: Match, reference_time: float) -> float:
    """From the nearest point that is aligned, since a cut shifts all that follows it."""
    ends = (match.query_start, match.reference_start), (match.query_end, match.reference_end)
    points = (*ends, *(point[:2] for point in match.alignment))
    query, reference = min(points, key=lambda point: abs(point[1] - reference_time))
    return query + (reference_time - reference) / match.tempo


def _encode(samples: np.ndarray, sample_rate: int) -> bytes:
    file = io.BytesIO()
    with av.open(file, "w", format="mp3") as container:
        track = container.add_stream("libmp3lame", rate=8000, layout="mono", bit_rate=16_000)
        assert isinstance(track, av.AudioStream)
        frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "flt", "mono")
        frame.sample_rate = sample_rate
        container.mux(track.encode(frame) + track.encode(None))
    return file.getvalue()
