"""AMG's training examples: fixed excerpts, each a class, as vectors of the frozen first stage.

They are computed once, so a step costs only the second stage.
Axes: c classes, v views (the clean one first), w first-stage windows, d width.
"""

import time
from collections.abc import Callable
from contextlib import closing
from itertools import pairwise

import numpy as np
from tqdm import tqdm

from benchmarks.paper.baselines.batched import window_mels
from benchmarks.paper.baselines.trained import FRONT_END
from vlafp_jax.errors import DatasetError
from vlafp_jax.model.packing import PackedRows
from vlafp_jax.threads import map_ahead
from vlafp_jax.training.batches import Batch
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.examples import ALL_SILENCE
from vlafp_jax.training.sources import Source

DISTORTED_COPIES = 4
_FEWEST_CLASSES = 4  # however little time there is
_RATE = FRONT_END.sample_rate


def window_count(config: TrainConfig) -> int:
    return round(2 * config.segmentation.window_seconds) - 1


def class_excerpts(config: TrainConfig, source: Source) -> list[tuple[int, int]]:
    """Where each class lies on the tape: in the middle of every `hop_seconds` of a recording."""
    length, clip = (
        round(seconds * _RATE)
        for seconds in (config.segmentation.window_seconds, config.segmentation.hop_seconds)
    )
    excerpts = []
    for start, end in pairwise(source.audio.bounds.tolist()):
        clips, kept = max(1, (end - start) // max(clip, length)), min(length, end - start)
        middles = start + (end - start) * (2 * np.arange(clips) + 1) // (2 * clips)
        excerpts += [(first, first + kept) for first in (middles - kept // 2).tolist()]
    return excerpts


def first_stage_vectors(
    config: TrainConfig,
    source: Source,
    encode: Callable[[np.ndarray], np.ndarray],
    *,
    most: int | None,
    seconds: float,
) -> np.ndarray:
    """[c, v, w, d], for `most` classes or as many as that time allows, in a random order."""
    excerpts, windows = class_excerpts(config, source), window_count(config)
    length = round(config.segmentation.window_seconds * _RATE)

    def mels(index: int) -> np.ndarray | None:
        rng = np.random.default_rng([config.seed, index])
        clean = np.resize(source.audio.tape[slice(*excerpts[index])], length).astype(np.float32)
        if not clean.any():
            return None
        copies = [source.augmenter.distort(clean, rng).samples for _ in range(DISTORTED_COPIES)]
        cut = [_spread_windows(view, windows) for view in (clean, *copies)]
        return window_mels(np.concatenate(cut), FRONT_END)

    order = np.random.default_rng(config.seed).permutation(len(excerpts))[:most]
    classes, deadline = [], time.monotonic() + seconds
    with closing(map_ahead(mels, order.tolist())) as made:
        for mel in tqdm(made, "First stage", len(order), leave=False, disable=None):
            if mel is not None:
                classes.append(encode(mel).reshape(1 + DISTORTED_COPIES, windows, -1))
            if len(classes) >= _FEWEST_CLASSES and time.monotonic() > deadline:
                break
    if not classes:
        raise DatasetError(ALL_SILENCE)
    return np.array(classes, np.float16)


def _spread_windows(samples: np.ndarray, count: int) -> np.ndarray:
    """Windows of 1 s from end to end, so that they follow a stretch."""
    padded = np.pad(samples, (0, max(0, _RATE - len(samples))))
    starts = np.linspace(0, len(padded) - _RATE, count).astype(int)
    return np.lib.stride_tricks.sliding_window_view(padded, _RATE)[starts]


class ClassBatches:
    """Each class as its whole clean excerpt, the anchor, and as runs of its distorted copies.

    A row's `mel` holds first-stage vectors, and `recordings` the classes.
    """

    def __init__(
        self,
        config: TrainConfig,
        vectors: np.ndarray,
        crops: np.ndarray,  # [any, w]: masks to choose from
        *,
        row_multiple: int,
        in_turn: bool,  # each class once and then none, for validation
    ) -> None:
        self._vectors, self._crops, self._seed, self._in_turn = vectors, crops, config.seed, in_turn
        self.anchors = min(config.batching.anchors, len(vectors))
        self._views = 1 + config.batching.positives
        self._rows = -(-self.anchors * self._views // row_multiple) * row_multiple
        self.steps_per_epoch = len(vectors) / self.anchors

    def useful_workers(self, spare_cores: int) -> int:
        return 0

    def batch(self, number: int) -> Batch:
        rng, count = np.random.default_rng([self._seed, number]), len(self._vectors)
        chosen = rng.choice(count, self.anchors, replace=False)
        if self._in_turn:
            chosen = number * self.anchors + np.arange(self.anchors)
        labels, view = np.divmod(np.arange(self._rows), self._views)
        classes = chosen[labels % self.anchors]
        used = (labels < self.anchors) & (classes < count)
        copies = np.where(view, rng.integers(1, self._vectors.shape[1], self._rows), 0)
        present = rng.choice(self._crops, self._rows) | (view == 0)[:, None]
        return Batch(
            PackedRows(self._vectors[classes % count, copies], present[:, None]),
            np.where(used, labels, -1).astype(np.int32)[:, None],
            (used & (view == 0))[:, None],
            np.where(used, classes, -1).astype(np.int32)[:, None],
        )
