"""The entropy segmenter, on the waveform instead of the spectrum."""

import numpy as np

from vlafp_jax.audio.frames import Frames, shannon_entropy
from vlafp_jax.segment.entropy import EntropySegmenter


class WaveformSegmenter(EntropySegmenter):
    """Measures how evenly a frame's energy is spread over its samples."""

    def measure(self, frames: Frames) -> np.ndarray:
        return shannon_entropy(np.square(frames.samples))
