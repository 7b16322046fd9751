"""Batches of anchors and their distorted positives.

A batch is a function of the seed and its number alone, so a resumed run sees the same data.
"""

from typing import NamedTuple

import numpy as np

from vlafp_jax.model.packing import PackedRows, pack, shape_for
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.cuts import CutExamples
from vlafp_jax.training.examples import SegmentedExamples
from vlafp_jax.training.sources import Source

_SHAPE_PROBES = 4


class Batch(NamedTuple):
    rows: PackedRows
    labels: np.ndarray  # [rows, slots]: views of one anchor share a label; -1 is an empty slot
    is_anchor: np.ndarray  # [rows, slots]: the undistorted view
    recordings: np.ndarray  # [rows, slots]: which recording of the source it is from


class BatchMaker:
    def __init__(self, config: TrainConfig, source: Source, *, row_multiple: int = 1) -> None:
        kind = CutExamples if config.batching.cut_seconds[1] else SegmentedExamples
        self._examples = kind(config, source).examples
        probes = [self._examples(number) for number in range(_SHAPE_PROBES)]
        lengths = [[len(view) for each in probe for view in each.views] for probe in probes]
        self.shape = shape_for(lengths, row_multiple=row_multiple)
        anchor_frames = np.mean([len(each.views[0]) for probe in probes for each in probe])
        seconds_apart = float(config.front_end.to_seconds(np.array(anchor_frames)))
        if config.segmentation.method == "fixed":
            seconds_apart = config.segmentation.hop_seconds
        self.steps_per_epoch = source.seconds / seconds_apart / config.batching.anchors

    def batch(self, number: int) -> Batch:
        examples = self._examples(number)
        rows, indices = pack([view for each in examples for view in each.views], self.shape)
        by_example = indices.reshape(len(examples), -1)
        labels, recordings = np.full((2, rows.members[..., 0].size), -1, np.int32)
        is_anchor = np.zeros(len(labels), bool)
        labels[by_example] = np.arange(len(examples))[:, None]
        recordings[by_example] = [[each.recording] for each in examples]
        is_anchor[by_example[:, 0]] = True
        grid = rows.members.shape[:2]
        return Batch(rows, labels.reshape(grid), is_anchor.reshape(grid), recordings.reshape(grid))
