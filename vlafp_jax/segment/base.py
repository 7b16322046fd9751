"""The interface of all segmenters, and the buffering that the variable-length ones share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from vlafp_jax.audio.frames import Frames
from vlafp_jax.settings import FrontEnd, Segmentation

Span = tuple[int, int]


def as_spans(spans: Sequence[Span]) -> np.ndarray:
    return np.array(spans, np.int64).reshape(-1, 2)


class Segmenter(ABC):
    """Cuts a stream of frames into segments: rows of (start, end), in frames from its start.

    The segments do not depend on how the stream is divided into blocks. Audio shorter than the
    minimum length has none.
    """

    def __init__(self, segmentation: Segmentation, front_end: FrontEnd) -> None:
        self.segmentation = segmentation
        self.min_frames = front_end.to_frames(segmentation.min_seconds)
        self.max_frames = front_end.to_frames(segmentation.max_seconds)

    @abstractmethod
    def feed(self, frames: Frames) -> np.ndarray:
        """The segments that these frames complete."""

    @abstractmethod
    def finish(self) -> np.ndarray:
        """The segments that the end of the audio completes."""

    @property
    @abstractmethod
    def earliest_frame(self) -> int:
        """No later segment starts before this frame."""


class ChangeSegmenter(Segmenter):
    """Cuts where a measure of the frames changes."""

    def __init__(self, segmentation: Segmentation, front_end: FrontEnd) -> None:
        super().__init__(segmentation, front_end)
        self._values: list[float] = []
        self._offset = 0

    def measure(self, frames: Frames) -> np.ndarray:
        return frames.entropy

    @abstractmethod
    def cut(self, values: list[float], *, final: bool) -> tuple[list[Span], int]:
        """The segments that are certain, and how many values are done with."""

    def feed(self, frames: Frames) -> np.ndarray:
        self._values += self.measure(frames).tolist()
        return self._advance(final=False)

    def finish(self) -> np.ndarray:
        spans = self._advance(final=True)
        # A short remainder reaches back into the segment before it, so the end is not lost.
        spans[:, 0] = np.minimum(spans[:, 0], spans[:, 1] - self.min_frames)
        return spans[spans[:, 0] >= 0]

    @property
    def earliest_frame(self) -> int:
        return max(0, self._offset - self.min_frames)

    def _advance(self, *, final: bool) -> np.ndarray:
        spans, done = self.cut(self._values, final=final)
        absolute = as_spans(spans) + self._offset
        del self._values[:done]
        self._offset += done
        return absolute
