"""From blocks of samples to fingerprints: frames, segments, then the encoder."""

from collections.abc import Iterable

import numpy as np

from vlafp_jax.audio.frames import Framer, Frames, audible, bounded_blocks
from vlafp_jax.model.embedder import Embedder
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import Fingerprints
from vlafp_jax.segment import make_segmenter
from vlafp_jax.settings import Segmentation

_SEGMENTS_AT_ONCE = 192


class Fingerprinter:
    """Safe to share between threads. A segment's fingerprint depends on its own frames alone."""

    def __init__(self, weights: Weights, *, segmentation: Segmentation | None = None) -> None:
        self.weights = weights
        self.segmentation = segmentation or weights.segmentation
        self.sample_rate = weights.front_end.sample_rate
        self.embedder = Embedder(weights)

    def fingerprint(self, blocks: Iterable[np.ndarray] | np.ndarray) -> Fingerprints:
        """Mono samples at `sample_rate`, whole or in blocks. Silent segments are left out."""
        front_end = self.weights.front_end
        framer, recording = Framer(front_end), _Recording(self)
        samples = 0
        for block in bounded_blocks(blocks):
            samples += len(block)
            recording.feed(framer.feed(block))
        recording.feed(framer.finish())
        vectors, spans = recording.finish()
        starts, ends = front_end.to_seconds(spans).T
        return Fingerprints(vectors, starts, ends, samples / self.sample_rate)


class _Recording:
    """Holds frames only until enough of their segments have gathered to fill the batches."""

    def __init__(self, fingerprinter: Fingerprinter) -> None:
        self._embedder = fingerprinter.embedder
        self._segmenter = make_segmenter(
            fingerprinter.segmentation, fingerprinter.weights.front_end
        )
        self._mel: list[np.ndarray] = []
        self._first_frame = 0
        self._waiting = np.zeros((0, 2), np.int64)
        self._spans: list[np.ndarray] = []
        self._vectors = bytearray()  # grows in place, where joining arrays would hold them twice

    def feed(self, frames: Frames) -> None:
        self._mel.append(frames.mel)
        self._waiting = np.concatenate([self._waiting, self._segmenter.feed(frames)])
        if len(self._waiting) >= _SEGMENTS_AT_ONCE:
            self._embed(_SEGMENTS_AT_ONCE)

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        self._waiting = np.concatenate([self._waiting, self._segmenter.finish()])
        self._embed(len(self._waiting))
        vectors = np.frombuffer(self._vectors, np.float32).reshape(-1, self._embedder.dimension)
        return vectors, np.concatenate(self._spans)

    def _embed(self, count: int) -> None:
        mel = np.concatenate(self._mel)
        spans, self._waiting = self._waiting[:count], self._waiting[count:]
        spans = spans[audible(mel, spans - self._first_frame)]
        self._vectors += self._embedder.embed(mel, spans - self._first_frame).tobytes()
        self._spans.append(spans)
        needed = int(self._waiting[:, 0].min(initial=self._segmenter.earliest_frame))
        self._mel, self._first_frame = [mel[needed - self._first_frame :]], needed
