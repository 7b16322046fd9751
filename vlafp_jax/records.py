"""The records that pass between stages."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np


@dataclass(frozen=True)
class Fingerprints:
    """One unit vector for each segment of a recording, in time order."""

    vectors: np.ndarray  # float32 [segments, dimension]
    starts: np.ndarray  # seconds [segments]
    ends: np.ndarray  # seconds [segments]
    duration: float  # of the whole recording, in seconds

    @classmethod
    def join(cls, parts: Iterable["Fingerprints"]) -> "Fingerprints":
        """A recording from its consecutive parts, the last of which knows its duration."""
        vectors, starts, ends, durations = zip(
            *((part.vectors, part.starts, part.ends, part.duration) for part in parts), strict=True
        )
        return cls(
            np.concatenate(vectors), np.concatenate(starts), np.concatenate(ends), durations[-1]
        )

    def __len__(self) -> int:
        return len(self.vectors)

    @cached_property
    def centres(self) -> np.ndarray:
        return (self.starts + self.ends) / 2


class Neighbours(NamedTuple):
    """The nearest stored segments of each query vector, best first; all [queries, k]."""

    reference_ids: np.ndarray  # int64; -1 where there are fewer than k
    segments: np.ndarray  # int64 index into that reference's fingerprints
    similarities: np.ndarray  # float32 cosine


class Library(Protocol):
    """What the matcher needs of a catalogue. An id never changes meaning."""

    @property
    def segment_count(self) -> int: ...

    def search(self, vectors: np.ndarray, k: int) -> Neighbours: ...

    def name(self, reference_id: int) -> str: ...

    def fingerprints(self, reference_id: int) -> Fingerprints: ...


@dataclass(frozen=True)
class Match:
    """One occurrence of a reference in a query. Times are in seconds."""

    query: str
    reference: str
    query_start: float
    query_end: float
    reference_start: float
    reference_end: float
    score: float  # 0 to 1
    tempo: float  # playback speed against the reference
    coverage: float  # share of the reference that was heard
    # (query time, reference time, similarity) of each segment on the line, for plots.
    alignment: tuple[tuple[float, float, float], ...] = field(default=(), repr=False, compare=False)
