"""Segmenters: from a stream of frames to (start, end) spans."""

import numpy as np

from vlafp_jax.audio.frames import Frames
from vlafp_jax.segment.base import Segmenter
from vlafp_jax.segment.entropy import EntropySegmenter
from vlafp_jax.segment.fixed import FixedSegmenter
from vlafp_jax.segment.no_silence import NoSilenceSegmenter
from vlafp_jax.segment.onset import OnsetSegmenter
from vlafp_jax.segment.pelt import PeltSegmenter
from vlafp_jax.segment.semantic import SemanticSegmenter
from vlafp_jax.segment.waveform import WaveformSegmenter
from vlafp_jax.settings import FrontEnd, Segmentation

SEGMENTERS: dict[str, type[Segmenter]] = {
    "entropy": EntropySegmenter,
    "no_silence": NoSilenceSegmenter,
    "pelt": PeltSegmenter,
    "waveform": WaveformSegmenter,
    "fixed": FixedSegmenter,
    "semantic": SemanticSegmenter,
    "onset": OnsetSegmenter,
}


def make_segmenter(segmentation: Segmentation, front_end: FrontEnd) -> Segmenter:
    return SEGMENTERS[segmentation.method](segmentation, front_end)


def segment_frames(frames: Frames, segmentation: Segmentation, front_end: FrontEnd) -> np.ndarray:
    """The segments of a whole recording, [segments, 2]."""
    segmenter = make_segmenter(segmentation, front_end)
    return np.concatenate([segmenter.feed(frames), segmenter.finish()])
