"""One possible airing, followed segment by segment along its line."""

import numpy as np

from vlafp_jax.matching.line import Line, best_line, refit
from vlafp_jax.matching.seeds import FASTEST, Seed
from vlafp_jax.matching.windows import QueryWindows
from vlafp_jax.records import Fingerprints

_SEARCH_SECONDS = 4.0  # on each side of the seed, for the first line
_STRIDE_SECONDS = 4.0  # followed between refits
_FITTED_SEGMENTS = 48
_BAND = np.arange(-2, 3)  # windows around the line in which each segment's peak is sought
_BAR_SHARE = 0.4  # of the similarity so far, which a segment must reach to count as heard
_REGAIN = 0.8  # evidence that resumes an airing after a gap of any depth


class Track:
    """Segments `first` to `last` of the reference are heard; more have been looked at.

    The arrays are indexed by the reference's segments, and are valid where it has looked.
    """

    def __init__(
        self, seed: Seed, reference: Fingerprints, line: Line, windows: QueryWindows, chance: float
    ) -> None:
        self.reference_id, self.pitch = seed.reference_id, seed.pitch
        self.reference, self.line, self.chance = reference, line, chance
        self.first = self.last = seed.segment
        self.times = np.empty(len(reference))  # on the line
        self.similarities = np.empty(len(reference), np.float32)
        self.heard_as = np.empty_like(reference.vectors)  # the query's window at each
        self.peak_times = np.empty(len(reference))
        self.peak_weights = np.empty(len(reference))
        self._windows = windows
        self._looked = range(seed.segment, seed.segment)

    @classmethod
    def from_seed(
        cls, seed: Seed, reference: Fingerprints, windows: QueryWindows, chance: float, least: float
    ) -> "Track | None":
        """A track along the best line through the seed, if that gathers `least` evidence."""
        centres, step = reference.centres, windows.step
        low, high = np.searchsorted(
            centres, centres[seed.segment] + np.array([-1, 1]) * _SEARCH_SECONDS
        )
        near = windows.around(seed.time, _SEARCH_SECONDS * FASTEST)
        gains = windows.vectors(seed.pitch, near) @ reference.vectors[low:high].T - chance
        line, evidence = best_line(
            gains,
            centres[low:high],
            seed.segment - low,
            time=seed.time,
            start=near.start * step,
            step=step,
        )
        if evidence < least:
            return None
        track = cls(seed, reference, line, windows, chance)
        track._look(range(seed.segment, seed.segment + 1))
        return track

    @property
    def heard(self) -> slice:
        return slice(self.first, self.last + 1)

    @property
    def looked(self) -> slice:
        return slice(self._looked.start, self._looked.stop)

    @property
    def evidence(self) -> float:
        return float(np.sum(self.similarities[self.heard] - self.chance))

    @property
    def bar(self) -> float:
        """A clean airing sets a higher bar than a faint one, and so gets sharper boundaries."""
        recent = self.similarities[max(self.first, self.last - _FITTED_SEGMENTS) : self.last + 1]
        return max(self.chance, _BAR_SHARE * float(recent.mean()))

    def follow(self, direction: int, patience: float, *, final: bool = False) -> bool:
        """Go on as far as the query allows; true once the airing is over on that side."""
        centres, windows = self.reference.centres, self._windows
        # Until the query ends, wait for the windows that a segment's peak may lie in.
        newest = windows.end - 0.5 - (0 if final else _BAND[-1])
        while True:
            edge = self._looked[-1 if direction > 0 else 0]
            heard_edge = self.last if direction > 0 else self.first
            if not 0 <= edge + direction < len(centres):
                return True
            if abs(centres[edge] - centres[heard_edge]) >= patience * self.line.tempo:
                return True
            stride = centres[edge + direction] + direction * _STRIDE_SECONDS
            if direction > 0:
                limit = min(stride, self.line.to_reference(newest * windows.step))
                ahead = range(edge + 1, int(np.searchsorted(centres, limit)))
            else:
                limit = max(stride, self.line.to_reference((windows.first - 0.5) * windows.step))
                ahead = range(int(np.searchsorted(centres, limit)), edge)
            if not ahead:
                return final or direction < 0
            self._look(ahead)
            if self._advance(direction):
                self._refit(direction)

    def _look(self, segments: range) -> None:
        windows, part = self._windows, slice(segments.start, segments.stop)
        times = self.line.to_query(self.reference.centres[part])
        nearest = np.rint(times / windows.step).astype(np.int64)
        band = np.clip(nearest[:, None] + _BAND, windows.first, windows.end - 1)
        near = range(band[0, 0], band[-1, -1] + 1)
        vectors = windows.vectors(self.pitch, near)[band - near.start]
        around = np.einsum("sbd,sd->sb", vectors, self.reference.vectors[part])
        middle = len(_BAND) // 2
        self.times[part], self.heard_as[part] = times, vectors[:, middle]
        self.similarities[part] = around[:, middle]
        # A parabola through the peak times it more finely than the step; a sharp one more surely.
        rows, peak = np.arange(len(band)), around[:, 1:-1].argmax(axis=1) + 1
        left, top, right = around[rows, peak - 1], around[rows, peak], around[rows, peak + 1]
        sharpness = np.maximum(2 * top - left - right, 1e-3)
        offset = np.clip((right - left) / (2 * sharpness), -1, 1)
        self.peak_times[part] = (band[rows, peak] + offset) * windows.step
        self.peak_weights[part] = sharpness * np.maximum(top - self.chance, 0) * 10
        self._looked = range(
            min(self._looked.start, segments.start), max(self._looked.stop, segments.stop)
        )

    def _advance(self, direction: int) -> bool:
        """Move the heard edge out to where the evidence beyond it last balanced."""
        edge = before = self.last if direction > 0 else self.first
        stop = self._looked.stop if direction > 0 else self._looked.start - 1
        bar, balance = self.bar, 0.0
        for segment in range(edge + direction, stop, direction):
            balance = max(balance + float(self.similarities[segment]) - bar, -_REGAIN)
            if balance > 0:
                edge, balance = segment, 0.0
        self.first, self.last = min(self.first, edge), max(self.last, edge)
        return edge != before

    def _refit(self, direction: int) -> None:
        part = (
            slice(max(self.first, self.last - _FITTED_SEGMENTS), self.last + 1)
            if direction > 0
            else slice(self.first, min(self.last, self.first + _FITTED_SEGMENTS) + 1)
        )
        self.line = self.fitted(part)

    def fitted(self, part: slice) -> Line:
        """The line that fits these segments best."""
        centres = self.reference.centres[part]
        middle = len(centres) // 2
        start = Line(centres[middle], self.times[part][middle], self.line.tempo)
        return refit(start, centres, self.peak_times[part], self.peak_weights[part])
