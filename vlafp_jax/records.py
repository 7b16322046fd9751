"""The records that pass between stages."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

import numpy as np

Verdict = Literal["whole", "partial", "altered"]
Span = tuple[float, float]  # start and end, in seconds
REFERENCE_DENSITY = 2  # a reference is encoded once, and a station all day: so it is the dense side
FEWEST_DENSE_SEGMENTS = 3


def union_seconds(spans: Iterable[Span]) -> float:
    ordered = sorted(spans)
    reached = itertools.accumulate((end for _, end in ordered), max, initial=0.0)
    return sum(
        max(0, end - max(start, to)) for (start, end), to in zip(ordered, reached, strict=False)
    )


@dataclass(frozen=True)
class Fingerprints:
    """One unit vector for each segment of a recording, in time order."""

    vectors: np.ndarray  # float32 [segments, dimension]
    starts: np.ndarray  # seconds [segments]
    ends: np.ndarray  # seconds [segments]
    duration: float  # of the whole recording, in seconds
    # A reference's strongest spectral peaks, by which a match is checked and given its verdict.
    sketch: bytes = field(default=b"", repr=False)

    @classmethod
    def join(cls, parts: Iterable["Fingerprints"]) -> "Fingerprints":
        """A recording from its consecutive parts, the last of which speaks for the whole."""
        every = list(parts)
        vectors, starts, ends = (
            np.concatenate([getattr(part, name) for part in every])
            for name in ("vectors", "starts", "ends")
        )
        return cls(vectors, starts, ends, every[-1].duration, every[-1].sketch)

    def __len__(self) -> int:
        return len(self.vectors)

    @cached_property
    def centres(self) -> np.ndarray:
        return (self.starts + self.ends) / 2

    @cached_property
    def layout(self) -> tuple[float, float]:
        """The usual time between segments, and their usual length."""
        length = float(np.sort(self.ends - self.starts)[len(self) // 2])
        steps = np.diff(self.centres)
        steps = steps[steps < 2 * length]  # not across silence
        return float(steps.mean()) if len(steps) else length, length

    @property
    def is_sparse(self) -> bool:
        """Whether its segments are so few or so far apart that only a dense query meets them."""
        return len(self) > 0 and (len(self) < FEWEST_DENSE_SEGMENTS or self.layout[0] > 0.45)


class Neighbours(NamedTuple):
    """The nearest stored segments of each query vector, best first; all [queries, k]."""

    reference_ids: np.ndarray  # int64; -1 where there are fewer than k
    segments: np.ndarray  # int64 index into that reference's fingerprints
    similarities: np.ndarray  # float32 cosine


class Label(NamedTuple):
    """What records say of a reference."""

    name: str
    reference_id: str  # outlasts renaming and indexing again
    metadata: Mapping[str, str]


class Library(Protocol):
    """What the matcher needs of a catalogue. An id never changes meaning."""

    @property
    def segment_count(self) -> int: ...

    @property
    def is_sparse(self) -> bool:
        """Whether any of its references is."""

    def search(self, vectors: np.ndarray, k: int) -> Neighbours: ...

    def name(self, reference_id: int) -> str: ...

    def label(self, reference_id: int) -> Label: ...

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
    _: KW_ONLY
    reference_id: str = ""
    verdict: Verdict = "whole"
    pitch: float = 0.0  # semitones above the reference
    missing: tuple[Span, ...] = ()  # of the reference: not heard
    different: tuple[Span, ...] = ()  # of the reference: something else was heard in their place
    metadata: Mapping[str, str] = field(default_factory=dict, hash=False)
    prominence: float | None = None  # decibels of the reference over all other sound
