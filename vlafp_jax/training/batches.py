"""Batches of anchors and their distorted positives.

A batch is a function of the seed and its number alone, so a resumed run sees the same data.
"""

from typing import NamedTuple, Protocol

import numpy as np

from vlafp_jax.model.packing import PackedRows, pack
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.cuts import PERIOD, CutExamples
from vlafp_jax.training.examples import SegmentedExamples
from vlafp_jax.training.row_shape import cut_to_fit, static_shape
from vlafp_jax.training.sources import Source

_PROBED_ANCHORS = 384  # enough to know their mean length to about 2%


class Batch(NamedTuple):
    rows: PackedRows
    labels: np.ndarray  # [rows, slots]: views of one anchor share a label; -1 is an empty slot
    is_anchor: np.ndarray  # [rows, slots]: the undistorted view
    recordings: np.ndarray  # [rows, slots]: which recording of the source it is from


class Batches(Protocol):
    """What the loop draws from."""

    anchors: int  # in a batch
    steps_per_epoch: float

    def batch(self, number: int) -> Batch:
        """Always of the same shape."""

    def useful_workers(self, spare_cores: int) -> int: ...


class BatchMaker:
    def __init__(self, config: TrainConfig, source: Source, *, row_multiple: int = 1) -> None:
        kind = CutExamples if config.batching.cut_seconds[1] else SegmentedExamples
        self._examples, self._reuse = kind(config, source).examples, config.batching.reuse
        self.anchors = anchors = config.batching.anchors
        is_fixed = config.segmentation.method == "fixed"
        probes = 1 if is_fixed and kind is SegmentedExamples else -(-_PROBED_ANCHORS // anchors)
        lengths = np.array(
            [[*map(len, each.views)] for number in range(probes) for each in self._examples(number)]
        )
        self.shape = static_shape(lengths, anchors, row_multiple)
        seconds_apart = float(config.front_end.to_seconds(lengths[:, 0].mean()))
        if is_fixed:
            seconds_apart = config.segmentation.hop_seconds
        self.steps_per_epoch = source.seconds / seconds_apart / anchors

    def useful_workers(self, spare_cores: int) -> int:
        """A reused excerpt must come round to the worker that distorted it."""
        if self._reuse == 1:
            return spare_cores
        return max((n for n in range(1, spare_cores + 1) if PERIOD % n == 0), default=0)

    def batch(self, number: int) -> Batch:
        examples = self._examples(number)
        rows, indices = pack(cut_to_fit(examples, self.shape), self.shape)
        by_example = indices.reshape(len(examples), -1)
        labels, recordings = np.full((2, rows.members[..., 0].size), -1, np.int32)
        is_anchor = np.zeros(len(labels), bool)
        labels[by_example] = np.arange(len(examples))[:, None]
        recordings[by_example] = [[each.recording] for each in examples]
        is_anchor[by_example[:, 0]] = True
        grid = rows.members.shape[:2]
        return Batch(rows, labels.reshape(grid), is_anchor.reshape(grid), recordings.reshape(grid))
