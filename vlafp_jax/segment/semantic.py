"""Segments that are runs of one top YAMNet class. Needs the `semantic` extra.

The user names the model in VLAFP_YAMNET: a SavedModel folder, or a Kaggle model handle. A weights
file never names it, since a SavedModel is a program and loading it may mean a download.
"""

import os
from collections.abc import Callable
from functools import cache
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import soxr

from vlafp_jax.audio.frames import Frames
from vlafp_jax.errors import ConfigError
from vlafp_jax.segment.base import ChangeSegmenter, Span
from vlafp_jax.settings import FrontEnd, Segmentation

YAMNET_RATE = 16_000
PATCH_SECONDS = 0.96
_HANDLE_PREFIX = "kaggle:"

Classifier = Callable[[np.ndarray], int]  # from one patch at YAMNET_RATE to its top class


class SemanticSegmenter(ChangeSegmenter):
    """Classifies one patch at a time, so the labels do not depend on the block sizes."""

    def __init__(
        self, segmentation: Segmentation, front_end: FrontEnd, classify: Classifier | None = None
    ) -> None:
        super().__init__(segmentation, front_end)
        self._classify = classify or load_yamnet(os.environ.get("VLAFP_YAMNET", ""))
        self._sample_rate = front_end.sample_rate
        self._patch_frames = front_end.to_frames(PATCH_SECONDS)
        self._unlabelled = np.zeros((0, front_end.hop), np.float32)

    def measure(self, frames: Frames) -> np.ndarray:
        self._unlabelled = np.concatenate([self._unlabelled, frames.samples])
        return self._label(len(self._unlabelled) // self._patch_frames * self._patch_frames)

    def finish(self) -> np.ndarray:
        self._values += self._label(len(self._unlabelled)).tolist()
        return super().finish()

    def cut(self, values: list[float], *, final: bool) -> tuple[list[Span], int]:
        longest = max(1, self.max_frames // self._patch_frames) * self._patch_frames
        spans: list[Span] = []
        start = 0
        for _, run in groupby(values):
            end = start + len(list(run))
            spans += pairwise([*range(start, end, longest), end])
            start = end
        if spans and not final:
            return spans[:-1], spans[-1][0]  # the last run may go on
        return spans, start

    def _label(self, count: int) -> np.ndarray:
        """The class of each of the next `count` frames."""
        ready, self._unlabelled = self._unlabelled[:count], self._unlabelled[count:]
        labels = np.zeros(count)
        for first in range(0, count, self._patch_frames):
            patch = slice(first, first + self._patch_frames)
            waveform = soxr.resample(ready[patch].ravel(), self._sample_rate, YAMNET_RATE)
            labels[patch] = self._classify(waveform)
        return labels


@cache
def load_yamnet(source: str) -> Classifier:
    remedy = f"set VLAFP_YAMNET to YAMNet's SavedModel folder, or to {_HANDLE_PREFIX}HANDLE"
    from_hub = source.startswith(_HANDLE_PREFIX)
    if not source:
        raise ConfigError(f"the semantic segmenter has no model; {remedy}")
    if not from_hub and not Path(source, "saved_model.pb").is_file():
        raise ConfigError(f"{source}: holds no saved_model.pb; {remedy}")
    try:
        import tensorflow as tf

        folder = source
        if from_hub:
            import kagglehub

            folder = kagglehub.model_download(source.removeprefix(_HANDLE_PREFIX))
        tf.config.set_visible_devices([], "GPU")  # or TensorFlow takes the memory that JAX needs
        model = tf.saved_model.load(folder)
    except ImportError as error:
        raise ConfigError(
            f"the semantic segmenter needs {error.name}; install the 'semantic' extra"
        ) from error
    except Exception as error:  # TensorFlow and the hub client share no error family
        cause = str(error).partition("\n")[0]
        raise ConfigError(f"{source}: cannot be loaded ({cause}); {remedy}") from error

    def classify(waveform: np.ndarray) -> int:
        scores, _embeddings, _spectrogram = model(waveform)
        return int(np.mean(scores, axis=0).argmax())

    return classify
