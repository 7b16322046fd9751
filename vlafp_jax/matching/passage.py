"""The part of an ended track that is heard, with boundaries finer than its segments."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vlafp_jax.matching.line import Line
from vlafp_jax.matching.track import Track
from vlafp_jax.quantiles import median

_FITTED_SECONDS = 80.0  # at each end; a long airing may drift from any one line
_LEVEL_SECONDS = 2.5
_CLEAN_SPREAD, _NOISE_SPREAD = 0.05, 0.25  # of similarities about their level
_EDGE_CHOICES = np.linspace(-0.5, 0.5, 21)  # of a segment's length, around the outermost's middle


@dataclass(frozen=True, eq=False)
class Passage:
    track: Track
    start: float  # in the query
    end: float
    cuts: tuple[float, float] = (-math.inf, math.inf)  # where it gave way to other passages

    @classmethod
    def of(cls, track: Track, query_seconds: float) -> "Passage":
        start, end = (
            track.fitted(track.outermost(side, _FITTED_SECONDS)).query_time_of(_edge(track, side))
            for side in (-1, 1)
        )
        start = min(max(start, 0.0), query_seconds)
        return cls(track, start, min(max(start, end), query_seconds))

    def within(self, start: float, end: float) -> "Passage":
        if start <= self.start and self.end <= end:
            return self
        cuts = (
            start if start > self.start else self.cuts[0],
            end if end < self.end else self.cuts[1],
        )
        return Passage(self.track, max(self.start, start), min(self.end, end), cuts)

    @property
    def seconds(self) -> float:
        return self.end - self.start

    @cached_property
    def segments(self) -> slice:
        """Those whose middles are inside; at least one."""
        return self._between(self.start, self.end)

    @cached_property
    def weighed(self) -> slice:
        """Those that its score rests on. As in calibration, the ones across its own ends count."""
        return self._between(*self.cuts)

    def _between(self, start: float, end: float) -> slice:
        track = self.track
        low, high = track.first + np.searchsorted(track.times[track.heard], [start, end])
        low = min(int(low), track.last)
        return slice(low, max(low + 1, int(high)))

    @cached_property
    def level(self) -> float:
        """The mean similarity."""
        return float(self.track.similarities[self.segments].mean())

    @cached_property
    def opening(self) -> Line:
        part, count = self.segments, round(_FITTED_SECONDS / self.track.spacing)
        return self.track.fitted(slice(part.start, min(part.stop, part.start + count)))

    @cached_property
    def closing(self) -> Line:
        part, count = self.segments, round(_FITTED_SECONDS / self.track.spacing)
        if part.stop - part.start <= count:
            return self.opening
        return self.track.fitted(slice(part.stop - count, part.stop))

    @property
    def reference_start(self) -> float:
        return self.opening.to_reference(self.start)

    @property
    def reference_end(self) -> float:
        return self.closing.to_reference(self.end)

    @property
    def tempo(self) -> float:
        if self.opening is self.closing:
            return self.opening.tempo
        return (self.reference_end - self.reference_start) / self.seconds

    def to_query(self, reference_times: np.ndarray) -> np.ndarray:
        return self.start + (reference_times - self.reference_start) / self.tempo

    def overlap(self, other: "Passage") -> float:
        """Seconds of the query that both claim; negative for the gap between them."""
        return min(self.end, other.end) - max(self.start, other.start)


def _edge(track: Track, side: int) -> float:
    """Where in the reference the sound starts or stops: segments across it are heard in part."""
    reference, looked = track.reference, track.looked
    outermost = track.last if side > 0 else track.first
    starts, ends = reference.starts, reference.ends
    level = median(track.similarities[track.outermost(side, _LEVEL_SECONDS)])
    if outermost == (len(reference) - 1 if side > 0 else 0) and (
        track.similarities[outermost] > 0.75 * level
    ):
        return float(ends[outermost] if side > 0 else starts[outermost])
    near = slice(max(looked.start, outermost - 4), min(looked.stop, outermost + 5))
    length = ends[outermost] - starts[outermost]
    edges = reference.centres[outermost] + length * (_EDGE_CHOICES + side * 0.1)
    inside = edges[:, None] - starts[near] if side > 0 else ends[near] - edges[:, None]
    shares = np.clip(inside / (ends[near] - starts[near]), 0, 1)
    errors = np.square(track.similarities[near] - level * shares).sum(axis=1)
    # The mean over likely edges, since in noise a segment may be faint and yet all there.
    spread = (_CLEAN_SPREAD + _NOISE_SPREAD * (1 - level)) ** 2 / track.weight
    likelihoods = np.exp((errors.min() - errors) / (2 * spread))
    return float(np.clip(np.average(edges, weights=likelihoods), 0, reference.duration))
