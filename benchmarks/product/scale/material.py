"""The real audio behind the scale benchmark, fingerprinted once for every catalogue size."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.product.scale.distractors import Distractors
from vlafp_jax.errors import DatasetError
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching import MemoryLibrary, match_clip
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import Fingerprints, Label, Library, Neighbours
from vlafp_jax.threads import map_ahead
from vlafp_jax.training.augment import Augmenter
from vlafp_jax.training.config import Augmentation
from vlafp_jax.training.corpus import Corpus, load_corpus

CLIP_SECONDS = 5.0
_LEAD_IN_SECONDS = 1.0  # cut off after distorting, so that its reverberation is in the clip
_PROBES = 256
_DISTRACTOR_SOURCE_SECONDS = 120  # of each recording: variety matters more than length


class Sources(NamedTuple):
    references: Sequence[Path]
    unknown: Sequence[Path]
    distractors: Sequence[Path]
    noise: Sequence[Path]
    responses: Sequence[Path]


@dataclasses.dataclass(frozen=True)
class Material:
    vectors: np.ndarray  # of the real references, end to end
    times: np.ndarray  # [2, segments]
    bounds: np.ndarray  # reference i, named str(i), is segments bounds[i] to bounds[i + 1]
    durations: np.ndarray
    sketches: np.ndarray  # of each reference, in hexadecimal
    known_clips: np.ndarray
    answers: np.ndarray  # the reference that each known clip is from
    unknown_clips: np.ndarray
    probes: np.ndarray  # vectors that the matcher searched for, for measuring recall
    distractor_source: np.ndarray

    @classmethod
    def load(cls, file: Path) -> "Material":
        with np.load(file) as arrays:
            return cls(**arrays)

    def save(self, file: Path) -> None:
        draft = file.with_suffix(".draft.npz")
        np.savez(draft, **vars(self))
        draft.replace(file)

    def references(self) -> dict[str, Fingerprints]:
        spans = map(slice, self.bounds[:-1], self.bounds[1:])
        return {
            str(number): Fingerprints(
                self.vectors[span],
                self.times[0, span],
                self.times[1, span],
                self.durations[number],
                bytes.fromhex(self.sketches[number].decode()),
            )
            for number, span in enumerate(spans)
            if span.stop > span.start
        }

    def distractors(self, source: np.ndarray | None = None) -> Distractors:
        return Distractors(
            self.distractor_source if source is None else source,
            hop_seconds=float(self.durations.sum() / len(self.vectors)),
            window_seconds=float(np.median(self.times[1] - self.times[0])),
        )


class Watched:
    """A library that keeps what it was asked for."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self.segment_count, self.is_sparse = library.segment_count, library.is_sparse
        self.searches: list[tuple[np.ndarray, int]] = []

    def search(self, vectors: np.ndarray, k: int) -> Neighbours:
        self.searches.append((vectors, k))
        return self._library.search(vectors, k)

    def name(self, reference_id: int) -> str:
        return self._library.name(reference_id)

    def label(self, reference_id: int) -> Label:
        return self._library.label(reference_id)

    def fingerprints(self, reference_id: int) -> Fingerprints:
        return self._library.fingerprints(reference_id)


def prepare(file: Path, sources: Sources, weights: Weights, clips: int, seed: int) -> None:
    fingerprinter, random = Fingerprinter(weights), np.random.default_rng(seed)
    rate = fingerprinter.sample_rate
    known, unknown, other, noise, responses = (load_corpus(paths, rate) for paths in sources)
    augmenters = [
        Augmenter(Augmentation(time_stretch=stretch), rate, noise, responses)
        for stretch in (False, True)
    ]
    references = list(
        map_ahead(lambda i: fingerprinter.reference(known.recording(i)), range(len(known)))
    )
    source = map_ahead(
        lambda i: fingerprinter.reference(other.recording(i)[: _DISTRACTOR_SOURCE_SECONDS * rate]),
        range(len(other)),
    )
    known_clips, answers = _clips(known, augmenters, clips, random)
    library = Watched(MemoryLibrary({"any": max(references, key=len)}))
    for clip in known_clips[: _PROBES // 2]:
        match_clip(fingerprinter, library, [clip], query="")
    asked = np.concatenate([vectors for vectors, _ in library.searches])
    Material(
        vectors=np.concatenate([each.vectors for each in references]),
        times=np.hstack([[each.starts, each.ends] for each in references]),
        bounds=np.cumsum([0, *map(len, references)]),
        durations=np.array([each.duration for each in references]),
        sketches=np.array([each.sketch.hex().encode() for each in references]),
        known_clips=known_clips,
        answers=answers,
        unknown_clips=_clips(unknown, augmenters, clips, random)[0],
        probes=random.permutation(asked)[:_PROBES],
        distractor_source=np.concatenate([each.vectors for each in source]),
    ).save(file)


def _clips(
    corpus: Corpus, augmenters: Sequence[Augmenter], count: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Distorted clips, each from within one recording, and which recordings they are from."""
    rate = corpus.sample_rate
    length, lead_in = round(CLIP_SECONDS * rate), round(_LEAD_IN_SECONDS * rate)
    needed = round((length + lead_in) * Augmentation().tempo[1]) + 1
    room = (np.diff(corpus.bounds) - needed).clip(0)
    if not room.any():
        raise DatasetError(f"no recording lasts the {needed / rate:.1f} s that a clip needs")
    answers = random.choice(len(room), count, p=room / room.sum())
    clips = np.empty((count, length), np.float32)
    for number, answer in enumerate(answers):
        start = corpus.bounds[answer] + random.integers(room[answer])
        excerpt = corpus.tape[start : start + needed].astype(np.float32)
        distorted = augmenters[number % len(augmenters)].distort(excerpt, random)
        clips[number] = distorted.samples[lead_in : lead_in + length]
    return clips, answers
