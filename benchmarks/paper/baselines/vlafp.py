"""VLAFP as a benchmark method, on the encoder that the commands use."""

import numpy as np
import soxr

from benchmarks.paper.baselines.method import Method
from benchmarks.paper.workload import SAMPLE_RATE
from vlafp_jax.audio.frames import Frames, compute_frames
from vlafp_jax.model.fast import compiled
from vlafp_jax.model.fast.embedder import Embedder
from vlafp_jax.model.weights import Weights
from vlafp_jax.segment import segment_frames
from vlafp_jax.settings import Segmentation


class Vlafp(Method):
    """Unlike the commands it keeps silent segments, so that all methods are scored on all audio."""

    def __init__(self, weights: Weights, segmentation: Segmentation | None = None) -> None:
        self._front_end = weights.front_end
        self._segmentation = segmentation or weights.segmentation
        backend = compiled.CompiledBackend(weights) if compiled.has_accelerator() else None
        self._embedder = Embedder(weights, backend)
        self.parameters = weights.parameter_count

    def embed(self, windows: np.ndarray) -> np.ndarray:
        return self._embedder.embed_segments([self._frames(window).mel for window in windows])

    def segment(self, samples: np.ndarray) -> np.ndarray:
        return self._front_end.to_seconds(self._spans(self._frames(samples)))

    def fingerprint(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        frames = self._frames(samples)
        spans = self._spans(frames)
        return self._embedder.embed(frames.mel, spans), self._front_end.to_seconds(spans)

    def _spans(self, frames: Frames) -> np.ndarray:
        return segment_frames(frames, self._segmentation, self._front_end)

    def _frames(self, samples: np.ndarray) -> Frames:
        if self._front_end.sample_rate != SAMPLE_RATE:
            samples = soxr.resample(samples, SAMPLE_RATE, self._front_end.sample_rate)
        return compute_frames(samples, self._front_end)
