"""The paper's segmenter: a segment grows while each new frame's spectral entropy is typical."""

import math

from vlafp_jax.segment.base import ChangeSegmenter, Span

_MIN_DEVIATION = 1e-6  # digital silence has none, and its z-score would be 0 / 0


class EntropySegmenter(ChangeSegmenter):
    """A value of NaN marks a frame that may neither start nor extend a segment."""

    def cut(self, values: list[float], *, final: bool) -> tuple[list[Span], int]:
        spans = []
        start = 0
        while start < len(values):
            if math.isnan(values[start]):
                start += 1
                continue
            end = self._grow(values, start)
            if end == len(values) and not final:
                break
            spans.append((start, end))
            start = end
        return spans, start

    def _grow(self, values: list[float], start: int) -> int:
        limit = min(start + self.max_frames, len(values))
        end = min(start + self.min_frames, limit)
        seed = [value for value in values[start:end] if not math.isnan(value)]
        count = len(seed)
        mean = sum(seed) / count
        squares = math.dist(seed, [mean] * count) ** 2
        while end < limit:
            deviation = max(math.sqrt(squares / count), _MIN_DEVIATION)
            difference = values[end] - mean
            if not abs(difference) < self.segmentation.theta * deviation:
                break
            count += 1
            mean += difference / count
            squares += difference * (values[end] - mean)
            end += 1
        return end
