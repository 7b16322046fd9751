"""The part of an alignment that is heard, with boundaries finer than its segments."""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median

import numpy as np

from vlafp_jax.matching.align import Alignment, Path, overlap_weight
from vlafp_jax.matching.line import Line


@dataclass(frozen=True, eq=False)
class Passage:
    alignment: Alignment  # refined, if it was worth scoring
    even: Path  # read in one way throughout, so that no part of it has an edge over a rival
    start: float  # in the query
    end: float
    score: float = 0.0

    @classmethod
    def roughly(cls, alignment: Alignment) -> "Passage":
        start, end = alignment.start - alignment.spacing, alignment.end + alignment.spacing
        return cls(alignment, alignment.path, start, end)

    def bounded(self, query_seconds: float) -> "Passage":
        start = self.opening.to_query(_edge(self.alignment, -1))
        start = min(max(start, 0.0), query_seconds)
        end = self.closing.to_query(_edge(self.alignment, 1))
        return replace(self, start=start, end=min(max(start, end), query_seconds))

    @property
    def reference_id(self) -> int:
        return self.alignment.reference_id

    @property
    def seconds(self) -> float:
        return self.end - self.start

    @cached_property
    def path(self) -> Path:
        """The segments whose middles are inside; at least one."""
        heard = self.alignment.path[self.alignment.heard]
        low, high = heard.times.searchsorted([self.start, self.end]).tolist()
        low = min(low, len(heard) - 1)
        return heard[low : max(low + 1, high)]

    @cached_property
    def level(self) -> float:
        return float(self.path.similarities.mean())

    @cached_property
    def opening(self) -> Line:
        return self._fitted(self.path[: self._fitted_count])

    @cached_property
    def closing(self) -> Line:
        skipped = len(self.path) - self._fitted_count
        return self._fitted(self.path[skipped:]) if skipped > 0 else self.opening

    @property
    def reference_start(self) -> float:
        return self.opening.to_reference(self.start)

    @property
    def reference_end(self) -> float:
        return self.closing.to_reference(self.end)

    @property
    def opens(self) -> bool:
        """Whether it starts where its reference does."""
        first = self.alignment.reference.starts[0]
        return bool(self.reference_start < first + self.alignment.settings.end_seconds)

    @property
    def closes(self) -> bool:
        last = self.alignment.reference.ends[-1]
        return bool(self.reference_end > last - self.alignment.settings.end_seconds)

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

    @property
    def _fitted_count(self) -> int:
        """A spot gets one line; a longer airing may drift from any."""
        return round(self.alignment.settings.history_seconds[1] * 0.65 / self.alignment.spacing)

    def _fitted(self, path: Path) -> Line:
        return path.fitted(self.alignment.line.tempo, self.alignment.settings)


def _edge(alignment: Alignment, side: int) -> float:
    """Where in the reference the sound starts or stops: segments across it are heard in part."""
    reference, path, heard = alignment.reference, alignment.path, alignment.heard
    outermost = heard.stop - 1 if side > 0 else heard.start
    level = median(alignment.outermost(side, 2.5).similarities.tolist())
    segment, bounds = path.first + outermost, reference.ends if side > 0 else reference.starts
    is_own_end = segment == (len(reference) - 1 if side > 0 else 0)
    if is_own_end and path.similarities[outermost] > 0.75 * level:
        return float(bounds[segment])
    near = path[max(0, outermost - 4) : outermost + 5]
    starts, ends = reference.starts[near.segments], reference.ends[near.segments]
    length = reference.ends[segment] - reference.starts[segment]
    edges = reference.centres[segment] + length * (np.linspace(-0.5, 0.5, 21) + side * 0.1)
    inside = edges[:, None] - starts if side > 0 else ends - edges[:, None]
    errors = np.square(near.similarities - level * np.clip(inside / (ends - starts), 0, 1))
    # The mean over likely edges, since in noise a segment may be faint and yet all there.
    variance = (0.05 + 0.25 * (1 - level)) ** 2 / overlap_weight(reference)
    misfits = errors.sum(axis=1) / (2 * variance)
    edge = np.average(edges, weights=np.exp(misfits.min() - misfits))
    return float(np.clip(edge, 0, reference.duration))
