"""VLAFP as a benchmark method, on the encoder that the commands use."""

import numpy as np
import soxr

from benchmarks.paper.baselines.batched import Batched, jax_device, window_mels
from benchmarks.paper.workload import SAMPLE_RATE
from vlafp_jax.audio.frames import Framer, bounded_blocks
from vlafp_jax.model.fast import compiled
from vlafp_jax.model.fast.embedder import Embedder
from vlafp_jax.model.weights import Weights
from vlafp_jax.segment import make_segmenter
from vlafp_jax.settings import Segmentation


class Vlafp(Batched):
    """Unlike the commands it keeps silent segments, so that all methods are scored on all audio."""

    def __init__(self, weights: Weights, segmentation: Segmentation | None = None) -> None:
        self._front_end = weights.front_end
        self._segmentation = segmentation or weights.segmentation
        backend = compiled.CompiledBackend(weights) if compiled.has_accelerator() else None
        self._embedder = Embedder(weights, backend)
        self.parameters, self.device = weights.parameter_count, jax_device()

    def features(self, windows: np.ndarray) -> np.ndarray:
        if self._front_end.sample_rate != SAMPLE_RATE:
            windows = soxr.resample(windows.T, SAMPLE_RATE, self._front_end.sample_rate).T
        return window_mels(windows, self._front_end)

    def encode(self, features: np.ndarray) -> np.ndarray:
        return self._embedder.embed_segments(list(features))

    def segment(self, samples: np.ndarray) -> np.ndarray:
        return self._front_end.to_seconds(self._mel_and_spans(samples)[1])

    def fingerprint(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mel, spans = self._mel_and_spans(samples)
        return self._embedder.embed(mel, spans), self._front_end.to_seconds(spans)

    def _mel_and_spans(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        front_end, mels, spans = self._front_end, [], []
        if front_end.sample_rate != SAMPLE_RATE:
            samples = soxr.resample(samples, SAMPLE_RATE, front_end.sample_rate)
        framer, segmenter = Framer(front_end), make_segmenter(self._segmentation, front_end)
        for frames in map(framer.feed, bounded_blocks([samples, framer.closing_silence()])):
            mels.append(frames.mel)
            spans.append(segmenter.feed(frames))
        return np.concatenate(mels), np.concatenate([*spans, segmenter.finish()])
