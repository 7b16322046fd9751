"""Batches of anchors and their distorted positives.

A batch is a function of the seed and its number alone, so a resumed run sees the same data.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from vlafp_jax.audio.frames import compute_frames
from vlafp_jax.errors import DatasetError
from vlafp_jax.model.packing import PackedRows, pack, shape_for
from vlafp_jax.segment import segment_frames
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.sources import Source

_SHAPE_PROBES = 4
_MOST_SILENT_EXCERPTS = 1000
_QUIET_POWER = 1e-5  # about 80 dB below a full-scale tone
_QUIET_SHARE = 1e-3  # of the excerpt's peak: noise would bury such an anchor completely


class Batch(NamedTuple):
    rows: PackedRows
    labels: np.ndarray  # [rows, slots]: views of one anchor share a label; -1 is an empty slot
    is_anchor: np.ndarray  # [rows, slots]: the undistorted view
    recordings: np.ndarray  # [rows, slots]: which recording of the source it is from


class Example(NamedTuple):
    views: list[np.ndarray]  # mel segments, the anchor first
    recording: int


class BatchMaker:
    def __init__(self, config: TrainConfig, source: Source, *, row_multiple: int = 1) -> None:
        self._config, self._source = config, source
        to_frames = config.front_end.to_frames
        self._context = to_frames(config.batching.context_seconds)
        self._margin = to_frames(config.augmentation.jitter_seconds) + 2
        frames = self._context + to_frames(config.batching.excerpt_seconds) + self._margin
        self._excerpt_samples = frames * config.front_end.hop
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

    def _examples(self, number: int) -> list[Example]:
        rng = np.random.default_rng([self._config.seed, number])
        wanted = self._config.batching.anchors
        examples: list[Example] = []
        excerpts = self._source.excerpts(self._excerpt_samples, rng)
        for samples, recording in islice(excerpts, wanted + _MOST_SILENT_EXCERPTS):
            examples += self._from_excerpt(samples, recording, rng)
            if len(examples) >= wanted:
                return examples[:wanted]
        raise DatasetError("the training audio is nearly all silence; choose another folder")

    def _from_excerpt(
        self, samples: np.ndarray, recording: int, rng: np.random.Generator
    ) -> list[Example]:
        config, front_end = self._config, self._config.front_end
        context, margin = self._context, self._margin
        frames = compute_frames(samples[context * front_end.hop :], front_end)
        spans = segment_frames(frames, config.segmentation, front_end)
        spans = self._choose_anchors(spans[spans[:, 1] <= len(frames) - margin], frames.mel, rng)
        if not len(spans):
            return []
        views = [[frames.mel[start:end]] for start, end in spans]
        # Distort only what the anchors need, with the context that rings on into them.
        first = max(0, spans.min() - margin)
        needed = samples[first * front_end.hop : (context + spans.max() + margin) * front_end.hop]
        for _ in range(config.batching.positives):
            distorted, tempo = self._source.augmenter.distort(needed, rng)
            mel = compute_frames(distorted, front_end).mel
            for view, span in zip(views, spans + context - first, strict=True):
                view.append(self._silence_edge(self._cut_positive(mel, span, tempo, rng), rng))
        return [Example(view, recording) for view in views]

    def _choose_anchors(
        self, spans: np.ndarray, mel: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Consecutive audible segments that overlap little, since each is the others' negative."""
        peaks = mel.max(axis=1)
        audible = max(_QUIET_POWER, _QUIET_SHARE * peaks.max())
        apart: list[np.ndarray] = []
        for span in spans:
            start, end = span
            is_apart = not apart or apart[-1][1] - start <= (end - start) / 3
            if is_apart and peaks[start:end].max() > audible:
                apart.append(span)
        count = self._config.batching.anchors_per_excerpt
        first = rng.integers(max(0, len(apart) - count) + 1)
        return np.array(apart[first : first + count])

    def _cut_positive(
        self, mel: np.ndarray, span: np.ndarray, tempo: float, rng: np.random.Generator
    ) -> np.ndarray:
        front_end = self._config.front_end
        jitter = self._config.augmentation.jitter_seconds * front_end.sample_rate / front_end.hop
        start, end = span / tempo + rng.uniform(-jitter, jitter, 2)
        if self._config.segmentation.method == "fixed":  # a fixed window does not stretch
            length = span[1] - span[0]
            start = span.mean() / tempo - length / 2 + rng.triangular(-1, 0, 1) * jitter
        else:
            length = max(round(end - start), (span[1] - span[0]) // 2)
        first = max(0, min(round(start), len(mel) - length))
        return mel[first : first + length]

    def _silence_edge(self, view: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if rng.random() >= self._config.augmentation.silent_edge:
            return view
        kept = np.arange(len(view)) >= rng.uniform(0, len(view) / 2)
        return view * kept[:: rng.choice([-1, 1]), None]
