"""From blocks of samples to fingerprints: frames, segments, then the encoder."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from vlafp_jax.audio.frames import Framer, Frames, audible, bounded_blocks, compute_frames
from vlafp_jax.model.fast.embedder import Embedder
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import REFERENCE_DENSITY, Fingerprints
from vlafp_jax.segment import make_segmenter
from vlafp_jax.settings import Segmentation
from vlafp_jax.sketch import CompactSketcher, draw_sketch

SHORT_REFERENCE_SECONDS = 95.0  # the longest spots, with a little silence around them
_SEGMENTS_AT_ONCE = 192


class Fingerprinter:
    """Safe to share between threads. A segment's fingerprint depends on its own frames alone."""

    def __init__(self, weights: Weights, *, segmentation: Segmentation | None = None) -> None:
        self.weights = weights
        self.segmentation = segmentation or weights.segmentation
        self.sample_rate = weights.front_end.sample_rate
        self.embedder = Embedder(weights)

    def fingerprint(self, blocks: Iterable[np.ndarray] | np.ndarray) -> Fingerprints:
        """Mono samples at `sample_rate`, whole or in blocks. Silent segments are left out."""
        return Fingerprints.join(self.parts(blocks))

    def parts(self, blocks: Iterable[np.ndarray] | np.ndarray) -> Iterator[Fingerprints]:
        """The same a few minutes at a time, each with the duration so far; at least one."""
        return self._parts(blocks, self.segmentation)

    def reference(self, blocks: Iterable[np.ndarray] | np.ndarray) -> Fingerprints:
        """The fingerprints as a catalogue stores them."""
        return Fingerprints.join(self.reference_parts(blocks))

    def reference_parts(self, blocks: Iterable[np.ndarray] | np.ndarray) -> Iterator[Fingerprints]:
        """Like `parts`, with denser windows and a sketch.

        A short recording gets a fuller sketch, since it is billed by whether it aired whole.
        """
        hop = self.segmentation.hop_seconds / REFERENCE_DENSITY
        dense = replace(self.segmentation, hop_seconds=hop)
        remaining, opening, samples = bounded_blocks(blocks), [np.zeros(0, np.float32)], 0
        for block in remaining:
            opening.append(np.array(block))
            samples += len(block)
            if samples > SHORT_REFERENCE_SECONDS * self.sample_rate:
                whole = itertools.chain(opening, remaining)
                sketcher = CompactSketcher(self.weights.front_end)
                yield from self._parts(whole, dense, sketcher)
                return
        frames = compute_frames(np.concatenate(opening), self.weights.front_end)
        yield replace(Fingerprints.join(self._parts(opening, dense)), sketch=draw_sketch(frames))

    def _parts(
        self,
        blocks: Iterable[np.ndarray] | np.ndarray,
        segmentation: Segmentation,
        sketcher: CompactSketcher | None = None,
    ) -> Iterator[Fingerprints]:
        framer, recording = Framer(self.weights.front_end), _Recording(self, segmentation, sketcher)
        samples = 0
        for block in bounded_blocks(blocks):
            samples += len(block)
            recording.feed(framer.feed(block))
            while recording.waiting >= _SEGMENTS_AT_ONCE:
                yield recording.take(_SEGMENTS_AT_ONCE, samples / self.sample_rate)
        recording.feed(framer.finish())
        recording.finish()
        last = recording.take(recording.waiting, samples / self.sample_rate)
        yield replace(last, sketch=sketcher.finish()) if sketcher else last


class _Recording:
    """Holds frames only until their segments have been taken."""

    def __init__(
        self,
        fingerprinter: Fingerprinter,
        segmentation: Segmentation,
        sketcher: CompactSketcher | None,
    ) -> None:
        self._embedder, self._sketcher = fingerprinter.embedder, sketcher
        self._front_end = fingerprinter.weights.front_end
        self._segmenter = make_segmenter(segmentation, self._front_end)
        self._mel: list[np.ndarray] = []
        self._first_frame = 0
        self._spans = np.zeros((0, 2), np.int64)

    @property
    def waiting(self) -> int:
        return len(self._spans)

    def feed(self, frames: Frames) -> None:
        if self._sketcher:
            self._sketcher.feed(frames)
        self._mel.append(frames.mel)
        self._spans = np.concatenate([self._spans, self._segmenter.feed(frames)])

    def finish(self) -> None:
        self._spans = np.concatenate([self._spans, self._segmenter.finish()])

    def take(self, count: int, duration: float) -> Fingerprints:
        mel = np.concatenate(self._mel)
        spans, self._spans = self._spans[:count], self._spans[count:]
        spans = spans[audible(mel, spans - self._first_frame)]
        vectors = self._embedder.embed(mel, spans - self._first_frame)
        needed = int(self._spans[:, 0].min(initial=self._segmenter.earliest_frame))
        self._mel, self._first_frame = [mel[needed - self._first_frame :]], needed
        starts, ends = self._front_end.to_seconds(spans).T
        return Fingerprints(vectors, starts, ends, duration)
