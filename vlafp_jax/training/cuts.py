"""Examples cut anywhere and at many lengths, from distorted excerpts that serve several batches.

Distorting costs about as much as a small model's step, and cutting nearly nothing.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from vlafp_jax.audio.frames import compute_frames
from vlafp_jax.errors import DatasetError
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.examples import (
    ALL_SILENCE,
    MOST_SILENT_EXCERPTS,
    Example,
    audible_frames,
    silence_edge,
)
from vlafp_jax.training.sources import Source

# Batches between two uses of an excerpt. Most numbers of workers divide it, so the worker that
# distorted an excerpt is the one that meets it again.
PERIOD = 48
_STEP_SHARES = (0.7, 0.9)  # from one anchor's start to the next, against its length
_LENGTH_JITTER = 1.0  # frames by which a positive is longer or shorter than its tempo makes it


class _Excerpt(NamedTuple):
    mel: np.ndarray
    audible: np.ndarray
    distorted: list[tuple[np.ndarray, float]]  # mel frames and tempo, for each positive
    recording: int
    is_second: bool  # of two lookalikes: it is cut where the first was


class _Supply:
    """One batch's excerpts, distorted on first use. Their order does not depend on that."""

    def __init__(self, number: int, excerpts: Iterator[_Excerpt]) -> None:
        self.number, self._rest = number, excerpts
        self._made: list[_Excerpt] = []

    def __iter__(self) -> Iterator[_Excerpt]:
        yield from self._made[:]
        for excerpt in self._rest:
            self._made.append(excerpt)
            yield excerpt


class CutExamples:
    """For one thread at a time."""

    def __init__(self, config: TrainConfig, source: Source) -> None:
        self._config, self._source = config, source
        front_end, batching = config.front_end, config.batching
        self._jitter = config.augmentation.jitter_seconds * front_end.sample_rate / front_end.hop
        self._lengths = [max(1, front_end.to_frames(each)) for each in batching.cut_seconds]
        self._usual_length = front_end.to_frames(config.segmentation.window_seconds)
        self._first = front_end.to_frames(batching.context_seconds)
        self._end = self._first + front_end.to_frames(batching.excerpt_seconds)
        self._supplies: dict[int, _Supply] = {}

    def __reduce__(self) -> tuple[type, tuple[TrainConfig, Source]]:
        return CutExamples, (self._config, self._source)

    def examples(self, number: int) -> list[Example]:
        wanted = self._config.batching.anchors
        rng = np.random.default_rng([self._config.seed, number, 1])
        examples: list[Example] = []
        cuts: list[tuple[int, int]] = []
        for excerpt in islice(self._supply(number), wanted + MOST_SILENT_EXCERPTS):
            anchors, cuts = cuts if excerpt.is_second else self._anchors(rng), []
            for start, length in anchors:
                if not excerpt.audible[start : start + length].any():
                    continue
                cuts.append((start, length))
                views = [excerpt.mel[start : start + length]]
                views += [self._positive(*each, start, length, rng) for each in excerpt.distorted]
                examples.append(Example(views, excerpt.recording))
            if len(examples) >= wanted:
                return examples[:wanted]
        raise DatasetError(ALL_SILENCE)

    def _supply(self, number: int) -> _Supply:
        reuse, place = self._config.batching.reuse, number % PERIOD
        shared = number // (reuse * PERIOD) * PERIOD + place
        supply = self._supplies.get(place)
        if supply is None or supply.number != shared:
            supply = _Supply(shared, self._distorted_excerpts(shared))
        if reuse > 1:
            self._supplies[place] = supply
        return supply

    def _distorted_excerpts(self, number: int) -> Iterator[_Excerpt]:
        config, source, front_end = self._config, self._source, self._config.front_end
        rng = np.random.default_rng([config.seed, number])
        for samples, recording, is_second in self._excerpts((self._end + 2) * front_end.hop, rng):
            distorted = []
            for _ in range(config.batching.positives):
                # A query's frames fall anywhere between its reference's.
                late = samples[rng.integers(front_end.hop // 2) :]
                heard = source.augmenter.distort(late, rng, is_music=source.is_music(recording))
                distorted.append((compute_frames(heard.samples, front_end).mel, heard.tempo))
            mel = compute_frames(samples, front_end).mel
            yield _Excerpt(mel, audible_frames(mel), distorted, recording, is_second)

    def _excerpts(
        self, length: int, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, int, bool]]:
        source, share = self._source, self._config.data.mined_share
        ordinary = source.excerpts(length, rng)
        while True:
            if source.mined and rng.random() < share / (2 - share):  # as each draw brings two
                for place, excerpt in enumerate(source.lookalikes(length, rng)):
                    yield *excerpt, place == 1
            else:
                yield *next(ordinary), False

    def _anchors(self, rng: np.random.Generator) -> Iterator[tuple[int, int]]:
        """Starts and lengths. They overlap little, since each is the others' negative."""
        shortest, longest = self._lengths
        start = self._first + int(rng.integers(shortest))
        for _ in range(self._config.batching.anchors_per_excerpt):
            length = self._usual_length
            if rng.random() < 0.5:
                length = int(rng.integers(shortest, longest + 1))
            if start + length <= self._end:
                yield start, length
            start += max(1, round(length * rng.uniform(*_STEP_SHARES)))

    def _positive(
        self, mel: np.ndarray, tempo: float, start: int, length: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The same sound, in a window that follows the tempo as the matcher's do."""
        centre = (start + length / 2 - 0.25) / tempo + rng.triangular(-1, 0, 1) * self._jitter
        length = max(1, round(length / tempo + rng.triangular(-1, 0, 1) * _LENGTH_JITTER))
        first = max(0, min(round(centre - length / 2), len(mel) - length))
        return silence_edge(mel[first : first + length], self._config.augmentation, rng)
