"""Segmenting a file without fingerprinting it."""

import numpy as np

from vlafp_jax.audio.decode import read_blocks
from vlafp_jax.audio.frames import Framer, Frames, compute_frames
from vlafp_jax.segment import make_segmenter
from vlafp_jax.settings import FrontEnd, Segmentation


def segment_file(
    path: str, segmentation: Segmentation, start: float, length: float
) -> tuple[np.ndarray, Frames]:
    """All its segments in seconds, [segments, 2], and the frames of one stretch of it."""
    front_end = FrontEnd()
    framer, segmenter = Framer(front_end), make_segmenter(segmentation, front_end)
    first, last = (round(time * front_end.sample_rate) for time in (start, start + length))
    spans, kept, position = [], [], 0
    for block in read_blocks(path, front_end.sample_rate):
        spans.append(segmenter.feed(framer.feed(block)))
        kept.append(block[max(0, first - position) : max(0, last - position)].copy())
        position += len(block)
    spans += [segmenter.feed(framer.finish()), segmenter.finish()]
    return front_end.to_seconds(np.concatenate(spans)), compute_frames(
        np.concatenate(kept), front_end
    )
