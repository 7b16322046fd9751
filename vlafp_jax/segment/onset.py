"""Cuts at the strongest onsets, which survive noise and rooms better than entropy's changes do."""

import numpy as np

from vlafp_jax.audio.frames import Frames
from vlafp_jax.segment.base import ChangeSegmenter, Span
from vlafp_jax.settings import FrontEnd, Segmentation


class OnsetSegmenter(ChangeSegmenter):
    """A segment ends at the frame whose magnitudes rise most, among those its length allows."""

    def __init__(self, segmentation: Segmentation, front_end: FrontEnd) -> None:
        super().__init__(segmentation, front_end)
        self._last = np.zeros((1, front_end.bands), np.float32)

    def measure(self, frames: Frames) -> np.ndarray:
        magnitudes = np.concatenate([self._last, np.sqrt(frames.mel)])
        self._last = magnitudes[-1:]
        return np.maximum(np.diff(magnitudes, axis=0), 0).sum(axis=1)

    def cut(self, values: list[float], *, final: bool) -> tuple[list[Span], int]:
        spans = []
        start, shortest = 0, max(1, self.min_frames)
        longest = max(shortest, self.max_frames)
        while start + longest < len(values):
            allowed = values[start + shortest : start + longest + 1]
            spans.append((start, start + shortest + allowed.index(max(allowed))))
            start = spans[-1][1]
        if final and start < len(values):
            spans.append((start, len(values)))
            start = len(values)
        return spans, start
