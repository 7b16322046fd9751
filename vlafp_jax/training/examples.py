"""The paper's examples: anchors that the segmenter chose, each with its distorted positives."""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from vlafp_jax.audio.frames import Framer, compute_frames
from vlafp_jax.errors import DatasetError
from vlafp_jax.segment import make_segmenter
from vlafp_jax.segment.base import Span, as_spans
from vlafp_jax.training.config import Augmentation, TrainConfig
from vlafp_jax.training.sources import Source

MOST_SILENT_EXCERPTS = 1000
ALL_SILENCE = "the training audio is nearly all silence; choose another folder"
_SECONDS_A_SEGMENT = 0.8  # a guess, which decides how much is read at once
_QUIET_POWER = 1e-5  # about 80 dB below a full-scale tone
_QUIET_SHARE = 1e-3  # of the excerpt's peak: noise would bury such an anchor completely


class Example(NamedTuple):
    views: list[np.ndarray]  # mel segments, the anchor first
    recording: int


def audible_frames(mel: np.ndarray) -> np.ndarray:
    """An anchor must hold one of these."""
    peaks = mel.max(axis=1)
    return peaks > max(_QUIET_POWER, _QUIET_SHARE * peaks.max())


def silence_edge(view: np.ndarray, settings: Augmentation, rng: np.random.Generator) -> np.ndarray:
    if rng.random() >= settings.silent_edge:
        return view
    kept = np.arange(len(view)) >= rng.uniform(0, len(view) / 2)
    return view * kept[:: rng.choice([-1, 1]), None]


def _apart(spans: np.ndarray, mel: np.ndarray, last_frame: int) -> np.ndarray:
    """The audible segments that overlap little, since each is the others' negative."""
    kept: list[Span] = []
    if len(spans):
        audible = audible_frames(mel)
        for start, end in spans.tolist():
            is_apart = not kept or kept[-1][1] - start <= (end - start) / 3
            if is_apart and end <= last_frame and audible[start:end].any():
                kept.append((start, end))
    return as_spans(kept)


def _fewest_frames_to_distort(config: TrainConfig) -> int:
    """A fixed window does not stretch, so the fastest distortion must still fill it."""
    if config.segmentation.method != "fixed":
        return 0
    settings = config.augmentation
    fastest = max(1.0, settings.tempo[1]) if settings.time_stretch else 1.0
    if settings.speed_change:
        fastest *= 1 + settings.speed_change_percent / 100
    return math.ceil(fastest * config.front_end.to_frames(config.segmentation.window_seconds))


class SegmentedExamples:
    def __init__(self, config: TrainConfig, source: Source) -> None:
        self._config, self._source = config, source
        to_frames = config.front_end.to_frames
        self._context = to_frames(config.batching.context_seconds)
        self._step = round(_SECONDS_A_SEGMENT * config.front_end.sample_rate)
        self._margin = to_frames(config.augmentation.jitter_seconds) + 2
        self._fewest = _fewest_frames_to_distort(config)
        frames = self._context + to_frames(config.batching.excerpt_seconds) + self._margin
        self._excerpt_samples = max(frames, self._fewest) * config.front_end.hop

    def examples(self, number: int) -> list[Example]:
        rng = np.random.default_rng([self._config.seed, number])
        wanted = self._config.batching.anchors
        examples: list[Example] = []
        excerpts = self._source.excerpts(self._excerpt_samples, rng)
        for samples, recording in islice(excerpts, wanted + MOST_SILENT_EXCERPTS):
            examples += self._from_excerpt(samples, recording, rng)
            if len(examples) >= wanted:
                return examples[:wanted]
        raise DatasetError(ALL_SILENCE)

    def _from_excerpt(
        self, samples: np.ndarray, recording: int, rng: np.random.Generator
    ) -> list[Example]:
        config, hop = self._config, self._config.front_end.hop
        context, margin = self._context, self._margin
        # Anchors may come from anywhere in the excerpt, unless segments are too long for that.
        wanted = config.batching.anchors_per_excerpt
        spare = len(samples) // hop - context - (wanted + 2) * self._step // hop
        skipped = int(rng.integers(max(1, spare)))
        clean, spans = self._anchors(samples[(skipped + context) * hop :])
        if len(spans) < wanted and skipped:
            skipped = 0
            clean, spans = self._anchors(samples[context * hop :])
        if not len(spans):
            return []
        views = [[clean[start:end]] for start, end in spans]
        spans = spans + skipped + context
        # Distort only what the anchors need, with the context that rings on into them.
        first = max(skipped, spans.min() - context - margin)
        end = min(max(spans.max() + margin, first + self._fewest), len(samples) // hop)
        first = min(first, end - self._fewest)
        needed = samples[first * hop : end * hop]
        distort, is_music = self._source.augmenter.distort, self._source.is_music(recording)
        heard = [distort(needed, rng, is_music=is_music) for _ in range(config.batching.positives)]
        for mel, (_, tempo) in zip(self._mels([h.samples for h in heard]), heard, strict=True):
            for view, span in zip(views, spans - first, strict=True):
                positive = self._cut_positive(mel, span, tempo, rng)
                view.append(silence_edge(positive, config.augmentation, rng))
        return [Example(view, recording) for view in views]

    def _anchors(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mel frames, and the anchors' spans. It reads no further than it must to find them.

        The first segment is a last resort: chance put its start there, not the segmenter.
        """
        config, front_end = self._config, self._config.front_end
        wanted = config.batching.anchors_per_excerpt
        framer, segmenter = Framer(front_end), make_segmenter(config.segmentation, front_end)
        last_frame = len(samples) // front_end.hop - self._margin
        mels, spans = [], []
        step = self._step
        for block in np.split(samples, range((wanted + 1) * step, len(samples), step)):
            frames = framer.feed(block)
            mels.append(frames.mel)
            spans.append(segmenter.feed(frames))
            mel = np.concatenate(mels)
            if len(found := _apart(np.concatenate(spans), mel, last_frame)) > wanted:
                return mel, found[1 : wanted + 1]
        frames = framer.finish()
        mel = np.concatenate([mel, frames.mel])
        spans += [segmenter.feed(frames), segmenter.finish()]
        return mel, _apart(np.concatenate(spans), mel, last_frame)[-wanted:]

    def _mels(self, sounds: list[np.ndarray]) -> list[np.ndarray]:
        """Each one's mel frames. One transform over all, with silence between, costs less."""
        front_end = self._config.front_end
        hop = front_end.hop
        rooms = [(len(each) + front_end.window // 2) // hop + 1 for each in sounds]
        starts = np.cumsum([0, *rooms])
        tape = np.zeros(starts[-1] * hop, np.float32)
        for start, sound in zip(starts, sounds, strict=False):
            tape[start * hop : start * hop + len(sound)] = sound
        mel = compute_frames(tape, front_end).mel
        counts = [(len(each) + hop // 2) // hop for each in sounds]
        return [mel[start : start + count] for start, count in zip(starts, counts, strict=False)]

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
