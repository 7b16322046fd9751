"""From a hit to an alignment: a line through the similarity matrix, followed both ways."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vlafp_jax.matching.line import Line, best_line, refit
from vlafp_jax.matching.query import Grid, Query, View
from vlafp_jax.matching.settings import Settings
from vlafp_jax.records import Fingerprints

FEW_SEGMENTS = 6  # a logo's: too few for sparse windows to find


def _row(number: int) -> property:
    return property(lambda path: path.table[number])


@dataclass(frozen=True, eq=False)
class Path:
    """What the query holds at consecutive segments of a reference, along a line."""

    first: int  # segment
    table: np.ndarray  # [6, segments], whose rows follow

    centres = _row(0)  # in the reference
    times = _row(1)  # in the query
    similarities = _row(2)
    traces = _row(3)  # the part of the similarity that needs the timing
    peak_times = _row(4)  # where in the query each fits best
    sharpness = _row(5)  # how surely

    def __len__(self) -> int:
        return self.table.shape[1]

    def __getitem__(self, part: slice) -> "Path":
        return Path(self.first + (part.start or 0), self.table[:, part])

    @property
    def segments(self) -> slice:
        return slice(self.first, self.first + len(self))

    def fitted(self, tempo: float, settings: Settings) -> Line:
        """The line that fits best, starting from this tempo."""
        middle = len(self) // 2
        start = Line(self.centres[middle], self.times[middle], tempo)
        return refit(start, self.centres, self.peak_times, self.sharpness, settings.tempos)


@dataclass(frozen=True, eq=False)
class Alignment:
    reference_id: int
    reference: Fingerprints
    view: View
    stride: int
    line: Line  # as last fitted
    path: Path  # all that was looked at
    heard: slice  # of the path
    settings: Settings
    is_over: bool = False
    score: float = 0.0  # the best so far: a long one is scored before its sound is forgotten
    scored_until: float = 0.0

    @property
    def spacing(self) -> float:
        return self.reference.layout[0]

    @property
    def start(self) -> float:
        """In the query, of the middle of the first segment that is heard."""
        return self.path.table.item(1, self.heard.start)

    @property
    def end(self) -> float:
        return self.path.table.item(1, self.heard.stop - 1)

    @cached_property
    def evidence(self) -> float:
        return float(gains(self.path.similarities[self.heard], self.reference, self.settings).sum())

    def outermost(self, side: int, seconds: float) -> Path:
        """The heard segments within so many seconds of that end."""
        count, heard = round(seconds / self.spacing) + 1, self.path[self.heard]
        return heard[max(0, len(heard) - count) :] if side > 0 else heard[:count]


def overlap_weight(reference: Fingerprints) -> float:
    """What one segment counts for: less where they overlap much."""
    spacing, seconds = reference.layout
    return min(1.0, spacing / (0.7 * seconds))


def gains(similarities: np.ndarray, reference: Fingerprints, settings: Settings) -> np.ndarray:
    return (similarities / settings.chance - settings.floor) * overlap_weight(reference)


def align(
    hit: np.void, reference: Fingerprints, query: Query, settings: Settings
) -> Alignment | None:
    """The best line through the hit, followed back; None if it gathers too little evidence."""
    reference_id, segment, time, pitch, frames, _ = hit.item()
    if segment >= len(reference):  # removed by another process since the search
        return None
    view, stride, reach = View(pitch, frames), settings.stride, settings.context_seconds
    if len(reference) < FEW_SEGMENTS:
        view, stride = query.view(pitch, reference.layout[1]), 1
    elif reference.is_sparse:
        stride = 1
    centres = reference.centres
    low, high = centres.searchsorted([centres[segment] - reach, centres[segment] + reach]).tolist()
    before, after = (
        min(abs(centres[end] - centres[segment]) / settings.tempos[0] + 2 * query.step, reach)
        for end in (low, high - 1)
    )
    grid = query.grid(view, stride, time - before, time + after)
    parts = 2 * stride
    times = grid.start + np.arange((len(grid.vectors) - 1) * parts + 1) * (grid.hop / parts)
    coverage = grid.coverage(times, settings)[:, None]
    matrix = gains(grid.at(times) @ reference.vectors[low:high].T / coverage, reference, settings)
    matrix *= np.square(coverage) / np.square(coverage).mean()
    line, evidence = best_line(
        matrix, times, centres[low:high], segment - low, time, settings.tempos
    )
    if evidence < min(settings.least_evidence, 2 * overlap_weight(reference) * len(reference)):
        return None
    path = read(grid, reference, slice(segment, segment + 1), line, settings)
    first = Alignment(reference_id, reference, view, stride, line, path, slice(0, 1), settings)
    return follow(first, query, -1, is_final=True)


def read(grid: Grid, reference: Fingerprints, part: slice, line: Line, settings: Settings) -> Path:
    """These segments against the query's windows on the line, and beside it."""
    wider = slice(max(0, part.start - 1), part.stop + 1)
    centres, targets = reference.centres[wider], reference.vectors[wider]
    times = line.to_query(centres)
    heard = grid.at(times)
    similarities = np.vecdot(heard, targets)
    # Sound in the same key or voice resembles the whole neighbourhood, whatever the timing.
    count = round(settings.context_seconds / reference.layout[0])
    nearby = reference.vectors[max(0, part.start - count) : part.stop + count]
    traces = similarities - np.maximum(heard @ nearby.sum(axis=0) / len(nearby), 0)
    if (coverage := grid.coverage(times, settings)).min() < 1:
        # A segment that falls between windows says little, so its neighbours speak for it.
        sums = np.array([similarities, traces, coverage]) * coverage
        beside = sums / 2
        sums[:, 1:] += beside[:, :-1]
        sums[:, :-1] += beside[:, 1:]
        similarities, traces = np.minimum(sums[:2] / sums[2], 1)
    # A parabola through three windows times each segment more finely than their hop.
    nearest = np.rint((times - grid.start) / grid.hop).astype(np.int64)
    band = grid.vectors.take(nearest + np.array([[-1], [0], [1]]), axis=0, mode="clip")
    left, top, right = np.vecdot(band, targets)
    bend = np.maximum(np.maximum(2 * top - left - right, np.abs(right - left) / 2), 1e-3)
    peak_times = grid.start + (nearest + (right - left) / (2 * bend)) * grid.hop
    is_inside = (nearest > 0) & (nearest < len(grid.vectors) - 1)
    sharpness = 10 * bend * np.maximum(top - settings.chance, 0) * is_inside
    table = np.array([centres, times, similarities, traces, peak_times, sharpness])
    return Path(wider.start, table)[part.start - wider.start : part.stop - wider.start]


def follow(alignment: Alignment, query: Query, side: int, *, is_final: bool) -> Alignment:
    """As far to that side as it is heard and the query allows, refitting the line on the way."""
    reference, settings = alignment.reference, alignment.settings
    centres, hop = reference.centres, alignment.stride * query.step
    # Until the query ends, wait for the windows on both sides of a segment.
    newest = query.latest + (query.step if is_final else -2 * hop)
    while True:
        path, heard, line = alignment.path, alignment.heard, alignment.line
        edge = path.first + (len(path) - 1 if side > 0 else 0)
        unheard = abs(centres[edge] - path.centres[heard.stop - 1 if side > 0 else heard.start])
        patience = settings.patience_seconds[alignment.evidence > settings.strong]
        if not 0 <= edge + side < len(centres) or unheard >= patience * line.tempo:
            return replace(alignment, is_over=side > 0)
        reach = centres[edge + side] + side * settings.context_seconds
        if side > 0:
            limit = min(reach, line.to_reference(newest))
            part = slice(edge + 1, int(centres.searchsorted(limit)))
        else:
            limit = max(reach, line.to_reference(query.earliest - query.step))
            part = slice(int(centres.searchsorted(limit)), edge)
        if part.stop <= part.start:
            return replace(alignment, is_over=side > 0) if is_final else alignment
        start, end = line.to_query(centres[[part.start, part.stop - 1]])
        grid = query.grid(alignment.view, alignment.stride, start - hop, end + hop)
        new = read(grid, reference, part, line, settings)
        table, moved = np.hstack([path.table, new.table][::side]), len(new) * (side < 0)
        alignment = replace(
            alignment,
            path=Path(min(path.first, new.first), table),
            heard=slice(heard.start + moved, heard.stop + moved),
        )
        if (grown := widened(alignment, side)) is not alignment:
            recent = grown.outermost(side, settings.scored_seconds)
            is_timed = len(recent) * alignment.spacing > settings.context_seconds + 1
            alignment = replace(
                grown, line=recent.fitted(line.tempo, settings) if is_timed else line
            )


def widened(alignment: Alignment, side: int) -> Alignment:
    """With that end moved out over what is heard; the same object if nothing is."""
    path, heard, settings = alignment.path, alignment.heard, alignment.settings
    beyond = path.table[:, heard.stop :] if side > 0 else path.table[:, : heard.start][:, ::-1]
    level = alignment.outermost(side, settings.context_seconds).similarities
    count = heard_count(
        Path(0, beyond), level.sum() / len(level), overlap_weight(alignment.reference), settings
    )
    if not count:
        return alignment
    start, stop = (
        (heard.start, heard.stop + count) if side > 0 else (heard.start - count, heard.stop)
    )
    return replace(alignment, heard=slice(start, stop))


def heard_count(beyond: Path, level: float, weight: float, settings: Settings) -> int:
    """How many of the segments past an end belong to a passage that is heard at this level."""
    bar = max(settings.floor * settings.chance, settings.bar_share * level)
    count, balance = 0, 0.0
    for place, similarity in enumerate(beyond.similarities.tolist(), start=1):
        balance = max(balance + weight * (similarity - bar) / settings.chance, -settings.regain)
        if balance > 0:
            count, balance = place, 0.0
    if count == len(beyond):
        return count
    # Under a presenter no segment clears the bar, yet together they leave no doubt.
    least, most = settings.trace
    traces = np.minimum(beyond.traces[count:] / settings.chance, most) - least
    traces[: round(1 / weight)] = 0  # these overlap what is heard, and prove nothing
    gathered = weight * np.cumsum(traces)
    return count + (int(gathered.argmax()) + 1) * bool(gathered.max() > settings.faint_evidence)
