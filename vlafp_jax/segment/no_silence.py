"""The entropy segmenter with silence left out."""

import numpy as np

from vlafp_jax.audio.frames import Frames
from vlafp_jax.segment.entropy import EntropySegmenter

_SILENCE = 10 ** (-60 / 20)


class NoSilenceSegmenter(EntropySegmenter):
    """Silence is 60 dB below the peak so far, since a stream's overall peak is never known."""

    _peak = 0.0

    def measure(self, frames: Frames) -> np.ndarray:
        levels = np.abs(frames.samples).max(axis=1)
        peaks = np.maximum(np.maximum.accumulate(levels), self._peak)
        self._peak = float(peaks.max(initial=self._peak))
        return np.where(levels > _SILENCE * peaks, frames.entropy, np.nan)
