"""Windows of one length at a regular hop."""

import numpy as np

from vlafp_jax.audio.frames import Frames
from vlafp_jax.segment.base import Segmenter, as_spans
from vlafp_jax.settings import FrontEnd, Segmentation


class FixedSegmenter(Segmenter):
    def __init__(self, segmentation: Segmentation, front_end: FrontEnd) -> None:
        super().__init__(segmentation, front_end)
        self._window = front_end.to_frames(segmentation.window_seconds)
        # Fractional, so that k seconds hold 2k - 1 half-overlapping windows at any frame rate.
        self._hop = max(1.0, segmentation.hop_seconds * front_end.sample_rate / front_end.hop)
        self._frames_seen = 0
        self._emitted = 0
        self._covered = 0

    def feed(self, frames: Frames) -> np.ndarray:
        self._frames_seen += len(frames)
        indices = np.arange(self._emitted, int(self._frames_seen / self._hop) + 1)
        starts = (indices * self._hop).astype(np.int64)
        starts = starts[starts + self._window <= self._frames_seen]
        if len(starts):
            self._emitted += len(starts)
            self._covered = int(starts[-1]) + self._window
        return np.stack([starts, starts + self._window], axis=1)

    def finish(self) -> np.ndarray:
        """One more window, flush with the end, if the regular ones leave much uncovered."""
        end = self._frames_seen
        if end < min(self.min_frames, self._window) or end - self._covered <= self._hop / 4:
            return as_spans([])
        return as_spans([(self.earliest_frame, end)])

    @property
    def earliest_frame(self) -> int:
        return max(0, self._frames_seen - self._window)
