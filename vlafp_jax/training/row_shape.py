"""One shape for every batch of a run, so that its step compiles once and pads little."""

import math
from collections.abc import Sequence

import numpy as np

from vlafp_jax.model.packing import RowShape, place_segments
from vlafp_jax.training.examples import Example

_PADDING = 0.12  # of an average batch
_ENOUGH_FIT = 0.8  # of batches; longer rows would fit more, but attention grows with them
_SIMULATED_ANCHORS, _FEWEST_SIMULATIONS = 512, 4
_FRAME_STEP, _MOST_EXTRA_FRAMES = 4, 128
_SPARE_SLOTS = 1.5  # against a row's average number of segments


def static_shape(lengths: np.ndarray, anchors: int, row_multiple: int = 1) -> RowShape:
    """For batches of `anchors` examples like these, whose views have lengths [examples, views]."""
    count, longest, shortest = anchors * lengths.shape[1], int(lengths.max()), int(lengths.min())
    if longest == shortest:
        return RowShape(math.ceil(count / row_multiple) * row_multiple, longest, 1)
    simulations = max(_FEWEST_SIMULATIONS, _SIMULATED_ANCHORS // anchors)
    draws = np.random.default_rng(0).integers(len(lengths), size=(simulations, anchors))
    batches = lengths[draws].reshape(simulations, count).tolist()
    capacity = count * lengths.mean() / (1 - _PADDING)
    first = math.ceil(longest / _FRAME_STEP) * _FRAME_STEP
    fitting: dict[RowShape, float] = {}
    for frames in range(first, first + _MOST_EXTRA_FRAMES, _FRAME_STEP):
        rows = int(capacity / frames / row_multiple) * row_multiple
        if fitting and not rows:
            break
        rows = max(rows, row_multiple)
        slots = min(frames // shortest, math.ceil(_SPARE_SLOTS * count / rows))
        shape = RowShape(rows, frames, max(slots, math.ceil(count / rows)))
        fitting[shape] = sum(_fits(batch, shape) for batch in batches) / simulations
        if fitting[shape] >= _ENOUGH_FIT:
            break
    return max(fitting, key=fitting.__getitem__)


def cut_to_fit(examples: Sequence[Example], shape: RowShape) -> list[np.ndarray]:
    """All views. If they overflow, the longest examples keep only their middles.

    An example's views are cut by the same share, so they still hold the same sound.
    """
    lengths = np.array([[len(view) for view in each.views] for each in examples])
    longest = lengths.max(axis=1, keepdims=True)
    limit = min(int(longest.max()), shape.frames)
    while True:
        kept = np.maximum(1, lengths * np.minimum(limit, longest) // longest).ravel().tolist()
        if _fits(kept, shape):
            break
        limit -= max(1, limit // 20)
    views = (view for each in examples for view in each.views)
    return [view[(len(view) - n) // 2 :][:n] for view, n in zip(views, kept, strict=True)]


def _fits(lengths: Sequence[int], shape: RowShape) -> bool:
    if sum(lengths) > shape.rows * shape.frames:
        return False
    places = place_segments(lengths, frames=shape.frames, slots=shape.slots)
    return max(place.row for place in places) < shape.rows
