"""An alignment read again through every window: where it is scored, and where it ends."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS
from vlafp_jax.matching.align import FEW_SEGMENTS, Alignment, Path, gains, read, widened
from vlafp_jax.matching.line import Line
from vlafp_jax.matching.query import Query

_PITCH_STEP = 1 / 6  # semitones


class Stretch(NamedTuple):
    """What a score rests on."""

    path: Path
    line: Line
    vectors: np.ndarray  # the query's, for each segment


def best_part(alignment: Alignment, query: Query) -> slice:
    """Of its path: the best stretch whose sound is still held, no longer than settles any doubt."""
    path, heard, settings = alignment.path, alignment.heard, alignment.settings
    first = min(max(heard.start, int(path.times.searchsorted(query.earliest - 1))), heard.stop - 1)
    own = gains(path.similarities[first : heard.stop], alignment.reference, settings)
    enough = settings.enough_evidence / max(float(own.mean()), 1e-3)
    count = round(min(max(enough, FEW_SEGMENTS), settings.scored_seconds / alignment.spacing))
    if len(own) <= count + FEW_SEGMENTS:
        return slice(first, heard.stop)
    sums = np.cumsum(np.r_[0, own])
    start = first + int((sums[count:] - sums[:-count]).argmax())
    return slice(start, start + count)


def as_found(alignment: Alignment, query: Query) -> Stretch:
    """Through the windows that it was followed in, which costs no encoding."""
    path = alignment.path[best_part(alignment, query)]
    grid = query.grid(alignment.view, alignment.stride, path.times[0], path.times[-1])
    coverage = grid.coverage(path.times, alignment.settings).astype(np.float32)
    return Stretch(path, alignment.line, grid.at(path.times) * coverage[:, None])


def refine(alignment: Alignment, query: Query) -> tuple[Alignment, Stretch]:
    reference, settings, part = alignment.reference, alignment.settings, best_part(alignment, query)
    line = alignment.path[part].fitted(alignment.line.tempo, settings)
    pitch = _best_pitch(alignment, alignment.path[part], line, query)
    view = query.view(pitch, reference.layout[1] / line.tempo)
    path = Path(alignment.path.first, alignment.path.table.copy())
    for region in _regions(alignment, part, query):
        inner = slice(
            max(region.start, alignment.heard.start), min(region.stop, alignment.heard.stop)
        )
        own = path[inner].fitted(line.tempo, settings)
        start, end = own.to_query(path[region].centres[[0, -1]])
        grid = query.grid(view, 1, start - query.step, end + query.step)
        for _ in range(2):
            path.table[:, region] = read(
                grid, reference, path[region].segments, own, settings
            ).table
            own = path[inner].fitted(own.tempo, settings)
    np.maximum.accumulate(path.times, out=path.times)
    refined = _with_ends(replace(alignment, path=path, view=view, stride=1))
    low, high = max(part.start, refined.heard.start), min(part.stop, refined.heard.stop)
    is_all = part == alignment.heard or high <= low
    scored = path[best_part(refined, query) if is_all else slice(low, high)]
    line = scored.fitted(line.tempo, settings)
    times, seconds = line.to_query(scored.centres), _lengths(alignment, scored, line)
    is_uneven = np.abs(seconds / query.frame_seconds - view.frames).max() > 1.5
    if is_uneven or len(scored) < FEW_SEGMENTS:
        (vectors,) = query.exactly([pitch], times, seconds)
    else:
        vectors = query.grid(view, 1, times[0], times[-1]).at(times)
    return replace(refined, line=line), Stretch(scored, line, vectors)


def _regions(alignment: Alignment, scored: slice, query: Query) -> list[slice]:
    """Of its path. A spot's verdict needs all of it."""
    path, heard = alignment.path, alignment.heard
    reach = round(1.5 / alignment.spacing) + 1
    wanted = np.zeros(len(path), bool)
    wanted[heard if alignment.reference.duration <= SHORT_REFERENCE_SECONDS else scored] = True
    for end in heard.start, heard.stop - 1:
        wanted[max(0, end - reach) : end + reach + 1] = True
    wanted &= path.times > query.earliest - query.step
    return [
        slice(first, stop)
        for first, stop in runs(wanted)
        if first < heard.stop and stop > heard.start
    ]


def runs(chosen: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _with_ends(alignment: Alignment) -> Alignment:
    """Found again from the clearest sound near each, since the first hit may have been chance."""
    for side in -1, 1:
        near, heard = alignment.outermost(side, alignment.settings.context_seconds), alignment.heard
        clearest = near.first - alignment.path.first + int(near.similarities.argmax())
        if near.similarities.max() > alignment.settings.clear * alignment.settings.chance / 2:
            kept = slice(heard.start, clearest + 1) if side > 0 else slice(clearest, heard.stop)
            alignment = replace(alignment, heard=kept)
        while (grown := widened(alignment, side)) is not alignment:
            alignment = grown
    return alignment


def _lengths(alignment: Alignment, path: Path, line: Line) -> np.ndarray:
    reference = alignment.reference
    return (reference.ends[path.segments] - reference.starts[path.segments]) / line.tempo


def _best_pitch(alignment: Alignment, path: Path, line: Line, query: Query) -> float:
    """By climbing from the pitch that it was found at, on its four clearest segments."""
    best, pitch = np.sort(np.argsort(path.similarities)[-4:]), alignment.view.pitch
    is_faint = alignment.evidence < alignment.settings.strong and len(alignment.reference) > 4
    if is_faint or path.similarities[best].mean() > 0.9:  # the next pitch could not reach that
        return pitch
    times, seconds = line.to_query(path.centres[best]), _lengths(alignment, path, line)[best]
    targets = alignment.reference.vectors[path.first + best]

    def totals(*steps: int) -> np.ndarray:
        vectors = query.exactly([step * _PITCH_STEP for step in steps], times, seconds)
        return np.vecdot(vectors, targets).sum(axis=1)

    step = round(pitch / _PITCH_STEP)
    here, lower, higher = totals(step, step - 1, step + 1)
    side, ahead = (1, higher) if higher > lower else (-1, lower)
    for _ in range(3):
        if ahead <= 1.03 * here:
            break
        step += side
        here, (ahead,) = ahead, totals(step + side)
    return step * _PITCH_STEP
