"""A stretch of a reference that the query may hold, followed segment by segment along its line."""

import math
from functools import cached_property

import numpy as np

from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS
from vlafp_jax.matching.effort import Reach
from vlafp_jax.matching.line import Line, best_line, refit
from vlafp_jax.matching.seeds import Seed
from vlafp_jax.matching.texture import Texture
from vlafp_jax.matching.windows import QueryWindows
from vlafp_jax.records import Fingerprints

PATIENCE_SECONDS = 8.0  # of nothing heard, before a track is over
EDGE_SECONDS = 6.0  # beyond a track's ends, where its airing may still turn out to reach
PITCH_STEP = 1 / 6  # semitones
STRONG = 10  # times chance: evidence that unrelated sound seldom gathers
_WEAK_PATIENCE_SECONDS = 3.0
_SEARCH_SECONDS = 5.0  # on each side of the seed, for the first line
_STRIDE_SECONDS = 4.0  # followed between refits
_FITTED_SECONDS = 32.0
_RECENT_SECONDS, _END_SECONDS = 5.0, 2.0
_BAND = np.arange(-2, 3)  # windows around the line in which each segment's peak is sought
_OWN_LENGTH_TEMPO = 1.2  # beyond it, following is worth encoding windows of another length
_FEW_SEGMENTS = 4
_PITCH_INERTIA, _MOST_PITCH_STEPS = 1.03, 3
_IN_TUNE = 0.93  # a similarity that the next pitch could not reach
_INDEPENDENT_SHARE = 0.7  # of their length: segments this far apart each count in full
_FORGOTTEN_SHARE = 0.6  # of its similarity, that counts where the query's sound is no longer held
_BAR_SHARE = 0.4  # of the similarity so far, which a segment must reach to count as heard
# The rest are in multiples of chance.
_FLOOR = 0.8  # the lowest bar
_REGAIN = 5.0  # evidence that resumes a track after a gap of any depth
_TRACE, _MOST_TRACE = 0.3, 1.6  # the similarity that a faint segment must have, and may claim
_FAINT_EVIDENCE = 3.5  # that a faint stretch must gather


class Track:
    """Segments `first` to `last` of the reference are heard; more have been looked at.

    The arrays are indexed by the reference's segments, and are valid where it has looked.
    """

    def __init__(
        self,
        seed: Seed,
        reference: Fingerprints,
        line: Line,
        windows: QueryWindows,
        reach: Reach,
        chance: float,
        *,
        is_rough: bool = False,
    ) -> None:
        self.is_rough = is_rough  # heard through two windows in three
        self.seed, self.reference_id, self.pitch = seed, seed.reference_id, seed.pitch
        self.reference, self.line, self.chance = reference, line, chance
        self.first = self.last = seed.segment
        self.times = np.empty(len(reference))  # on the line
        self.similarities = np.empty(len(reference), np.float32)
        self.heard_as = np.empty_like(reference.vectors)  # the query's window at each
        self.peak_times = np.empty(len(reference))
        self.spacing, seconds = reference.layout
        self.weight = segment_weight(reference)
        self.traces = np.empty(len(reference), np.float32)  # similarity that needs the timing
        self.contrasts = np.empty(len(reference), np.float32)  # against the windows beside it
        self._peak_weights = np.empty(len(reference))
        self.windows, self._reach = windows, reach
        is_far = abs(math.log(line.tempo)) > math.log(_OWN_LENGTH_TEMPO)
        self.view = windows.view(seed.pitch, seconds / line.tempo if is_far else seconds)
        self._looked = range(seed.segment, seed.segment)
        self._look(range(seed.segment, seed.segment + 1))

    @property
    def heard(self) -> slice:
        return slice(self.first, self.last + 1)

    @property
    def looked(self) -> slice:
        return slice(self._looked.start, self._looked.stop)

    @property
    def start(self) -> float:
        """In the query, of the middle of the first segment that is heard."""
        return float(self.times[self.first])

    @property
    def end(self) -> float:
        return float(self.times[self.last])

    @property
    def evidence(self) -> float:
        """Similarity beyond chance, summed over independent segments, in multiples of chance."""
        total = float(self.similarities[self.heard].sum()) / self.chance
        return self.weight * (total - _FLOOR * (self.last + 1 - self.first))

    @cached_property
    def texture(self) -> Texture:
        """Of the query along the track; to be asked for once that has ended."""
        half = self.reference.layout[1] / self.line.tempo / 2
        return Texture.of(self.windows, self.start - half, self.end + half)

    def query_vectors(self, near: range) -> np.ndarray:
        """These windows, in the track's view."""
        return (self.windows.roughly if self.is_rough else self.windows.vectors)(self.view, near)

    def bar(self, direction: int) -> float:
        """A clean airing sets a higher bar than a faint one, and so gets sharper boundaries."""
        level = float(self.similarities[self.outermost(direction, _RECENT_SECONDS)].mean())
        return max(_FLOOR * self.chance, _BAR_SHARE * level)

    def outermost(self, direction: int, seconds: float) -> slice:
        """The heard segments within `seconds` of that end."""
        count = round(seconds / self.spacing)
        if direction > 0:
            return slice(max(self.first, self.last - count), self.last + 1)
        return slice(self.first, min(self.last, self.first + count) + 1)

    def best_stretch(self, part: slice) -> slice:
        """Of these segments, the half minute that is heard best, which settles any doubt.

        One whose sound is still held is preferred, because only there can the peaks be checked.
        """
        count = round(_FITTED_SECONDS / self.spacing)
        if part.stop - part.start <= count:
            return part
        sums = np.cumsum(np.r_[0, self.similarities[part]])
        totals = sums[count:] - sums[:-count]
        is_forgotten = self.times[part][: len(totals)] < self.windows.earliest
        start = part.start + int(np.where(is_forgotten, _FORGOTTEN_SHARE * totals, totals).argmax())
        return slice(start, start + count)

    def follow(self, direction: int, *, final: bool = False) -> bool:
        """Go on as far as the query allows; true once the track is over on that side."""
        centres, windows = self.reference.centres, self.windows
        # Until the query ends, wait for the windows that a segment's peak may lie in.
        newest = windows.end - 0.5 - (0 if final else _BAND[-1] + 2)
        while True:
            edge = self._looked[-1 if direction > 0 else 0]
            heard_edge = self.last if direction > 0 else self.first
            if not 0 <= edge + direction < len(centres):
                return True
            patience = PATIENCE_SECONDS if self.evidence > STRONG else _WEAK_PATIENCE_SECONDS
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
                self.line = self.fitted(self.outermost(direction, _FITTED_SECONDS))

    def close(self) -> None:
        """Find the ends again from the clearest sound near each: the seed itself may be chance."""
        for direction in -1, 1:
            part = self.outermost(direction, PATIENCE_SECONDS + _RECENT_SECONDS)
            if part.start <= self.seed.segment < part.stop:
                clearest = part.start + int(self.similarities[part].argmax())
                self.first, self.last = (
                    (self.first, clearest) if direction > 0 else (clearest, self.last)
                )
                while self._advance(direction):
                    pass

    def fitted(self, part: slice) -> Line:
        """The line that fits these segments best."""
        centres = self.reference.centres[part]
        middle = len(centres) // 2
        start = Line(centres[middle], self.times[part][middle], self.line.tempo)
        return refit(start, centres, self.peak_times[part], self._peak_weights[part], self._reach)

    def polish(self) -> None:
        """Hear an ended track again with more care: where it is scored, and where it ends."""
        if self.is_rough:
            self.is_rough, count = False, round(_END_SECONDS / self.spacing)
            parts = [self.best_stretch(self.heard)]
            parts += [slice(end - count, end + count + 1) for end in (self.first, self.last)]
            is_short = self.reference.duration <= SHORT_REFERENCE_SECONDS  # verdicts need it all
            for part in [self.looked] if is_short else parts:
                self._hear_again(part)
            best = self.best_stretch(self.heard)
            self.times[best] = self.fitted(best).to_query(self.reference.centres[best])
            self._hear_again(best)
        self._sharpen(self.best_stretch(self.heard))

    def _hear_again(self, part: slice) -> None:
        """As far as it has looked, and the query is still held."""
        start, stop = max(part.start, self._looked.start), min(part.stop, self._looked.stop)
        held = self.times[start:stop] > (self.windows.first - 0.5) * self.windows.step
        if held.any():
            part = slice(start + int(held.argmax()), stop)
            self._hear(part, np.maximum.accumulate(self.times[part]))

    def _sharpen(self, part: slice) -> None:
        """Hear these segments again, at their best pitch and through windows that fit them."""
        reference, line = self.reference, self.fitted(part)
        rows = np.arange(part.start, part.stop)
        times = line.to_query(reference.centres[rows])
        seconds = (reference.ends[rows] - reference.starts[rows]) / line.tempo
        if times[0] < self.windows.earliest - self.spacing:
            return  # no longer held
        frames = np.rint(seconds / self.windows.frame_seconds)
        pitch = self._best_pitch(rows, times, seconds)
        if pitch != self.pitch or np.any(frames != self.view.frames) or len(rows) < _FEW_SEGMENTS:
            self.pitch = pitch
            (self.heard_as[rows],) = self.windows.exactly([pitch], times, seconds)

    def _best_pitch(self, rows: np.ndarray, times: np.ndarray, seconds: np.ndarray) -> float:
        best = np.sort(np.argsort(self.similarities[rows])[-_FEW_SEGMENTS:])
        is_faint = self.evidence < STRONG and len(self.reference) > _FEW_SEGMENTS
        if is_faint or self.similarities[rows[best]].mean() > _IN_TUNE:
            return self.pitch
        targets = self.reference.vectors[rows[best]]

        def totals(*steps: int) -> np.ndarray:
            pitches = [step * PITCH_STEP for step in steps]
            vectors = self.windows.exactly(pitches, times[best], seconds[best])
            return np.vecdot(vectors, targets).sum(axis=1)

        step = round(self.pitch / PITCH_STEP)
        here, lower, higher = totals(step, step - 1, step + 1)
        direction, ahead = (1, higher) if higher > lower else (-1, lower)
        for _ in range(_MOST_PITCH_STEPS):
            if ahead <= _PITCH_INERTIA * here:
                break
            step += direction
            here, (ahead,) = ahead, totals(step + direction)
        return step * PITCH_STEP

    def _look(self, segments: range) -> None:
        part = slice(segments.start, segments.stop)
        self._hear(part, self.line.to_query(self.reference.centres[part]))
        self._looked = range(
            min(self._looked.start, segments.start), max(self._looked.stop, segments.stop)
        )

    def _hear(self, part: slice, times: np.ndarray) -> None:
        windows, targets = self.windows, self.reference.vectors[part]
        nearest = np.rint(times / windows.step).astype(np.int64)
        band = np.minimum(np.maximum(nearest[:, None] + _BAND, windows.first), windows.end - 1)
        near = range(band[0, 0], band[-1, -1] + 1)
        vectors = self.query_vectors(near)[band - near.start]
        around = np.vecdot(vectors, targets[:, None])
        rows, middle, off = np.arange(len(band)), len(_BAND) // 2, times / windows.step - nearest
        share = np.abs(off, dtype=np.float32)[:, None]
        between = (1 - share) * vectors[:, middle]
        between += share * vectors[rows, np.where(off > 0, middle + 1, middle - 1)]
        between /= np.sqrt(np.vecdot(between, between) + 1e-9)[:, None]
        self.times[part], self.heard_as[part] = times, between
        self.similarities[part] = np.vecdot(between, targets)
        # Sound in the same key or voice resembles the whole neighbourhood, whatever the timing.
        count = round(_STRIDE_SECONDS / self.spacing)
        usual = self.reference.vectors[max(0, part.start - count) : part.stop + count].mean(axis=0)
        self.traces[part] = self.similarities[part] - np.maximum(between @ usual, 0)
        # A parabola through the peak times it more finely than the step; a sharp one more surely.
        peak = around[:, 1:-1].argmax(axis=1) + 1
        left, top, right = around[rows, peak - 1], around[rows, peak], around[rows, peak + 1]
        sharpness = np.maximum(2 * top - left - right, 1e-3)
        offset = np.minimum(np.maximum((right - left) / (2 * sharpness), -1), 1)
        self.contrasts[part] = top - (around[:, 0] + around[:, -1]) / 2
        self.peak_times[part] = (band[rows, peak] + offset) * windows.step
        self._peak_weights[part] = sharpness * np.maximum(top - self.chance, 0) * 10

    def _advance(self, direction: int) -> bool:
        """Move the heard edge out to where the evidence beyond it last balanced."""
        edge = self.last if direction > 0 else self.first
        stop = self._looked.stop if direction > 0 else self._looked.start - 1
        beyond = np.arange(edge + direction, stop, direction)
        gains = self.weight * (self.similarities[beyond] - self.bar(direction)) / self.chance
        heard, balance = 0, 0.0
        for count, gain in enumerate(gains.tolist(), start=1):
            balance = max(balance + gain, -_REGAIN)
            if balance > 0:
                heard, balance = count, 0.0
        # Under a presenter no segment clears the bar, yet together they leave no doubt.
        traces = np.minimum(self.traces[beyond[heard:]] / self.chance, _MOST_TRACE)
        traces[: round(1 / self.weight)] = _TRACE  # these overlap what is heard, and prove nothing
        gathered = self.weight * np.cumsum(traces - _TRACE)
        if gathered.max(initial=0) > _FAINT_EVIDENCE:
            heard += int(gathered.argmax()) + 1
        edge += direction * heard
        self.first, self.last = min(self.first, edge), max(self.last, edge)
        return heard > 0


def line_through(
    seed: Seed,
    reference: Fingerprints,
    windows: QueryWindows,
    reach: Reach,
    chance: float,
    *,
    is_rough: bool,
    reach_seconds: float = _SEARCH_SECONDS,
) -> tuple[Line, float]:
    """The best line through the seed, and the evidence along it."""
    centres, step = reference.centres, windows.step
    middle = centres[seed.segment]
    low, high = np.searchsorted(centres, [middle - reach_seconds, middle + reach_seconds])
    seconds = max(middle - centres[low], centres[high - 1] - middle) / reach.slowest
    near = windows.around(seed.time, min(seconds, reach_seconds) + step)
    if not near:
        return Line(float(middle), seed.time, 1.0), -math.inf
    view = windows.view(seed.pitch, reference.layout[1])
    vectors = (windows.roughly if is_rough else windows.vectors)(view, near)
    gains = (vectors @ reference.vectors[low:high].T - _FLOOR * chance) * segment_weight(reference)
    line, gain = best_line(
        gains,
        centres[low:high],
        seed.segment - low,
        reach,
        time=seed.time,
        start=near.start * step,
        step=step,
    )
    return line, gain / chance


def segment_weight(reference: Fingerprints) -> float:
    """What one segment counts for: less where they overlap much."""
    spacing, seconds = reference.layout
    return min(1.0, spacing / (_INDEPENDENT_SHARE * seconds))
